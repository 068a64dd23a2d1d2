//! `dcpfs join`.

use std::io::{self, BufRead, IsTerminal};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use dcp::internals::error::Error;
use dcp::internals::storage::PageCache;
use dcp::internals::text;
use dcp::internals::transfer::join::{Join, Round};

use super::output::{self, Lines};
use super::progress::Bar;
use super::{arguments, destinations, findings};

pub fn run(arguments: &arguments::Join) -> Result<(), Error> {
    let mut join = Join::new(
        &arguments.destination,
        arguments.title.clone(),
        arguments.reading.scanner(PageCache::Trusted),
    )?;
    let outputs = [destinations::OutputFolder::new(arguments.destination.clone())];
    destinations::say_if_new(&arguments.destination);
    destinations::explain_interruption(outputs.to_vec());
    let is_interactive = io::stdin().is_terminal() && io::stderr().is_terminal();
    let mut sources = arguments.sources.clone();
    let mut copied_bytes = 0;
    loop {
        let mut found = Vec::new();
        let result = join.offer(&sources, &Bar::new("Joining"), &mut found);
        findings::say(&found);
        let round = match result {
            Ok(round) => round,
            Err(failure) => {
                drop(join);
                return Err(destinations::with_advice(failure, &outputs));
            }
        };
        copied_bytes += round.copied_bytes;
        round.damaged_titles.iter().for_each(output::say);
        if !round.unrelated_sets.is_empty() {
            output::say(format!(
                "Passed over, as no part of this join: {}.",
                text::list(&round.unrelated_sets)
            ));
        }
        if round.is_finished {
            let mut lines = Lines::default();
            lines.line(format!(
                "Joined {}, {}, in {}. Copied {}, {}.",
                text::count(round.asset_count, "asset"),
                text::size(round.size),
                arguments.destination.display(),
                text::size(copied_bytes),
                hashes_checked(round.unhashed_count)
            ));
            return lines.print();
        }
        let may_go_on = is_interactive && !round.has_failures && !round.wanted.is_empty();
        match may_go_on.then(|| ask(&round)).flatten() {
            Some(folder) if folder.as_os_str().is_empty() => {}
            Some(folder) => sources = vec![folder],
            None => return Err(unfinished(&round, arguments)),
        }
    }
}

pub fn hashes_checked(unhashed_count: usize) -> String {
    match unhashed_count {
        0 => "with every hash checked".into(),
        count => format!(
            "with every hash checked, and {} NOT CHECKED, for want of a hash",
            text::count(count, "asset")
        ),
    }
}

/// Asks for the next source. Returns an empty path for the same source again, and `None` to stop.
fn ask(round: &Round) -> Option<PathBuf> {
    output::say(format!(
        "Copied {}. Still wanted: {}.",
        text::size(round.copied_bytes),
        round.wanted.join("; ")
    ));
    output::say(
        "The drive can be removed. Mount the next in its place and press Enter, or type its folder. To stop for now, type q.",
    );
    let mut line = Vec::new();
    io::stdin().lock().read_until(b'\n', &mut line).ok().filter(|&count| count > 0)?;
    Some(line.trim_ascii()).filter(|&line| line != b"q").map(parse_typed_path)
}

/// Reads a typed path. A folder that is dragged onto a terminal comes in quotes, or with backslashes.
fn parse_typed_path(typed: &[u8]) -> PathBuf {
    let path = |bytes: &[u8]| PathBuf::from(std::ffi::OsStr::from_bytes(bytes));
    match typed {
        _ if path(typed).exists() => path(typed),
        [b'\'', inner @ .., b'\''] | [b'"', inner @ .., b'"'] => path(inner),
        [b'~', b'/', rest @ ..] => std::env::home_dir().unwrap_or_default().join(parse_typed_path(rest)),
        _ => path(&typed.iter().copied().filter(|&byte| byte != b'\\').collect::<Vec<u8>>()),
    }
}

fn unfinished(round: &Round, arguments: &arguments::Join) -> Error {
    let mut message =
        format!("{} is not finished, and has no asset map yet.", arguments.destination.display());
    if round.has_failures || round.wanted.is_empty() {
        message += " Mend what is named above, and offer each volume of a failed asset again.";
    }
    if !round.wanted.is_empty() {
        message += &format!(
            " Copied {}. Still wanted: {}.",
            text::size(round.copied_bytes),
            round.wanted.join("; ")
        );
    }
    Error::Packages(message + " The next join to this folder goes on from here.")
}
