//! Corrects or explains common typos on the command line, where the parser would say something less helpful.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use dcp::internals::error::Error;
use dcp::internals::scanner::ScanOptions;
use dcp::internals::{text, threads};
use dcp_format::Standard;

use super::units::{parse_duration, parse_size};

/// Returns the corrected arguments, or an error that names the typo. The flags come first, then `--`, then the paths.
pub fn correct(mut arguments: Vec<OsString>) -> Result<Vec<OsString>, Error> {
    let Some(dashes) = arguments.iter().position(|word| word == "--") else { return Ok(arguments) };
    let flags = &arguments[..dashes];
    let paths = &arguments[dashes + 1..];
    if flags.iter().any(|flag| flag == "--help" || flag == "-h") {
        return Ok(arguments);
    }
    check_units(flags, paths)?;
    let command = flags.get(1).and_then(|command| command.to_str()).unwrap_or_default();
    let (name, meaning) = match command {
        "mount" => ("MOUNTPOINT", "an empty or new folder to mount on"),
        "copy" => ("DRIVE", "the drive or folder to copy to"),
        "join" => ("DEST", "the folder of the new package"),
        "split" => ("DEST", "a folder for the volumes"),
        _ => return Ok(arguments),
    };
    let Some((source, count)) = first_source(paths, timeout_in(flags))? else { return Ok(arguments) };
    if count == paths.len() {
        return Err(Error::Request(format!(
            "{name} is missing: after the source, name {meaning}. As in: dcpfs {command} {} {name}",
            text::quoted(source)
        )));
    }
    // It takes one source, so the package's other files would be taken for destinations.
    if command == "split" {
        let source = source.as_os_str().to_owned();
        arguments.splice(dashes + 1..=dashes + count, [source]);
    }
    Ok(arguments)
}

/// Returns the first source, and the number of paths that name it, since the shell makes many of `film/*`.
fn first_source(paths: &[OsString], timeout: Duration) -> Result<Option<(&Path, usize)>, Error> {
    let Some(first) = paths.first().map(Path::new) else { return Ok(None) };
    let is_map =
        |path: &PathBuf| Standard::ALL.iter().any(|standard| path.ends_with(standard.map_file_name()));
    // `film/ASSETMAP.xml film/mount` is no such list.
    let is_list = |siblings: &[PathBuf]| siblings.len() > 2 && siblings.iter().any(is_map);
    let mut siblings: Vec<PathBuf> =
        paths.iter().map(PathBuf::from).take_while(|path| path.parent() == first.parent()).collect();
    if is_list(&siblings) {
        let existing =
            move || siblings.into_iter().take_while(|path| path.symlink_metadata().is_ok()).collect();
        siblings = threads::within(timeout, existing)
            .ok_or_else(|| Error::HungSource(vec![first.into()], timeout))?;
    }
    Ok(Some(match first.parent() {
        Some(folder) if is_list(&siblings) => {
            (if folder.as_os_str().is_empty() { Path::new(".") } else { folder }, siblings.len())
        }
        _ => (first, 1),
    }))
}

/// Returns the value of `--io-timeout`, which is needed before the parser runs.
fn timeout_in(flags: &[OsString]) -> Duration {
    let mut words = flags.iter().filter_map(|flag| flag.to_str()).flat_map(|flag| flag.split('='));
    let stated = words.find(|&word| word == "--io-timeout").and_then(|_| words.next());
    stated.and_then(|time| parse_duration(time).ok()).unwrap_or(ScanOptions::default().timeout)
}

/// Refuses a space before a unit. In `--volume-size 32 GB`, the size would be 32 bytes, and `GB` a folder.
fn check_units(flags: &[OsString], paths: &[OsString]) -> Result<(), Error> {
    let line =
        flags.iter().map(|word| word.to_string_lossy()).collect::<Vec<_>>().join(" ").replace('=', " ");
    let words: Vec<&str> = line.split(' ').collect();
    let bare = words.windows(2).find(|pair| pair[0].ends_with("-size") && pair[1].parse::<f64>().is_ok());
    let is_absent = |path: PathBuf| threads::within(timeout_in(flags), move || !path.exists()) == Some(true);
    let is_unit = |word: &&str| {
        word.starts_with(char::is_alphabetic)
            && parse_size(&format!("1{word}")).is_ok_and(|size| size > 1)
            && bare.is_some()
            && is_absent(word.into())
    };
    match bare.zip(paths.iter().filter_map(|path| path.to_str()).find(is_unit)) {
        Some((pair, unit)) => {
            Err(Error::Request(format!("write the size without a space: {} {}{unit}", pair[0], pair[1])))
        }
        None => Ok(()),
    }
}
