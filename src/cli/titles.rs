//! `--title` and `--titles-from`: reads what the user has named, and narrows a scan to those titles.

use std::collections::{BTreeSet, HashSet};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use dcp::internals::catalog::Library;
use dcp::internals::check::Report;
use dcp::internals::error::Error;
use dcp::internals::scanner::Scan;
use dcp::internals::text;
use dcp::internals::transfer::titles::{find_titles, forget_other_films, unopened_namesakes};
use uuid::Uuid;

use super::arguments::Titles;
use super::output;

const MAX_FILE_SIZE: u64 = 1 << 20;

/// Returns the words for each title that was named. With none, all titles are meant.
pub fn read(arguments: &Titles) -> Result<Vec<String>, Error> {
    let mut titles = arguments.titles.clone();
    for path in &arguments.titles_from {
        let cannot =
            |cause: String| Error::Request(format!("cannot take titles from {}: {cause}", path.display()));
        titles.extend(read_file(path).map_err(cannot)?);
    }
    Ok(titles)
}

/// Reads one title from each line, of a file as an editor or a spreadsheet saves it.
fn read_file(path: &Path) -> Result<Vec<String>, String> {
    let mut bytes = Vec::new();
    let file: std::io::Result<Box<dyn Read>> = if path == Path::new("-") {
        Ok(Box::new(std::io::stdin()))
    } else {
        std::fs::File::open(path).map(|it| Box::new(it) as _)
    };
    file.and_then(|file| file.take(MAX_FILE_SIZE + 1).read_to_end(&mut bytes))
        .map_err(|error| text::cause(&error))?;
    // A byte order mark overrules either encoding.
    let encoding =
        if str::from_utf8(&bytes).is_ok() { encoding_rs::UTF_8 } else { encoding_rs::WINDOWS_1252 };
    let (content, ..) = encoding.decode(&bytes);
    if bytes.len() as u64 > MAX_FILE_SIZE || content.contains('\0') {
        return Err("it is no short text. Save it as plain text, with one title on each line".into());
    }
    let unquoted = |line: &str| match line.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(inner) => inner.replace("\"\"", "\""),
        None => line.into(),
    };
    let lines =
        content.split(['\n', '\r']).map(str::trim).filter(|line| !line.is_empty() && !line.starts_with("# "));
    let titles: Vec<String> = lines.map(unquoted).collect();
    // Otherwise an empty list would stand for every title.
    if titles.is_empty() { Err("it names no title".into()) } else { Ok(titles) }
}

/// Leaves in the scan only the packages of the named titles, and those that they draw on. Returns the titles' Ids.
pub fn narrow_scan(scan: &mut Scan, titles: &[String]) -> Result<HashSet<Uuid>, Error> {
    let library = &scan.library;
    let titles: Vec<&str> = titles.iter().map(String::as_str).collect();
    warn_of_namesakes(&unopened_namesakes(scan, &titles));
    let found = find_titles(library, &titles)?;
    let ids = found.iter().map(|title| library.asset(title.playlist).id).collect();
    let sets: BTreeSet<usize> = found.iter().flat_map(|title| title.sets()).collect();
    let sets = sets.into_iter().map(|set| Arc::clone(&library.sets[set])).collect();
    let narrowed = Library::new(sets, false).with_kdms(library.kdms.clone());
    forget_other_films(scan, &titles);
    scan.library = narrowed;
    Ok(ids)
}

pub fn warn_of_namesakes(paths: &BTreeSet<PathBuf>) {
    for path in paths {
        output::say(format!(
            "warning: {} can't be opened, and may be a delivery of a title that was named",
            path.display()
        ));
    }
}

/// Drops the titles that were not named, and were only checked along with those that were.
pub fn narrow_report(library: &mut Library, report: &mut Report, ids: &HashSet<Uuid>) {
    report.titles.retain(|title| ids.contains(&title.id));
    let kept: HashSet<_> = report.titles.iter().map(|title| title.title.playlist).collect();
    library.titles.retain(|title| kept.contains(&title.playlist));
}
