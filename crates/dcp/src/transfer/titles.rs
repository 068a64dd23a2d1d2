//! Finds the titles that a user names, and sets their neighbours aside.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use dcp_format::chunk_path::fold;
use dcp_format::parse_uuid;

use crate::catalog::{Library, Title};
use crate::error::Error;
use crate::finding::Effect;
use crate::scanner::Scan;
use crate::text;
use crate::views::folder_names;

/// The most titles that a message lists.
const MAX_LISTED: usize = 20;

/// Lists the names of the library's titles.
pub fn all_titles(library: &Library) -> String {
    let titles: BTreeSet<_> =
        library.titles.iter().map(|title| format!("\"{}\"", library.composition(title).title)).collect();
    match titles.len() {
        0 => "none that can be read".into(),
        1..=MAX_LISTED => text::list(titles),
        _ => text::first_few(titles),
    }
}

/// Returns the error for words that name no title.
pub fn no_such_title(library: &Library, words: &str) -> Error {
    no_such_titles(library, &[words])
}

fn no_such_titles(library: &Library, unknown: &[&str]) -> Error {
    let names: Vec<String> = unknown.iter().map(|words| format!("\"{words}\"")).collect();
    Error::Packages(format!(
        "no title here is called {}. There are: {}.",
        names.join(" or "),
        all_titles(library)
    ))
}

/// Finds a title by its UUID, its ContentTitleText, or its name in `by-title`. Fails if several match.
pub fn find_by_whole_name<'a>(library: &'a Library, words: &str) -> Result<Option<&'a Title>, Error> {
    only_one(library, words, |title| {
        library.composition(title).title == words
            || parse_uuid(words) == Some(library.asset(title.playlist).id)
            || folder_names::is_name_of(library, title, words)
    })
}

/// Works as `find_by_whole_name` does. Failing that, it takes in any case a whole name, then a part of one, and then words
/// that a name has in any order.
pub fn find_title<'a>(library: &'a Library, words: &str) -> Result<Option<&'a Title>, Error> {
    let part = fold(words.trim());
    let name = |title: &Title| fold(&library.composition(title).title);
    let tests: [&dyn Fn(&Title) -> bool; 3] =
        [&|title| name(title) == part, &|title| name(title).contains(&part), &|title| {
            text::has_words(&library.composition(title).title, words)
        }];
    let mut found = find_by_whole_name(library, words)?;
    for test in tests {
        if found.is_none() && !part.is_empty() {
            found = only_one(library, words, test)?;
        }
    }
    Ok(found)
}

/// Finds each of the titles. The error names all that are unknown, so that a long list is mended in one go.
pub fn find_titles<'a>(library: &'a Library, titles: &[&str]) -> Result<Vec<&'a Title>, Error> {
    let (mut found, mut unknown) = (Vec::new(), Vec::new());
    for &words in titles {
        find_title(library, words)?.map_or_else(|| unknown.push(words), |title| found.push(title));
    }
    if unknown.is_empty() { Ok(found) } else { Err(no_such_titles(library, &unknown)) }
}

/// Returns the best copy of the one composition that `is_meant`.
fn only_one<'a>(
    library: &'a Library,
    words: &str,
    is_meant: impl Fn(&Title) -> bool,
) -> Result<Option<&'a Title>, Error> {
    let playlist = |title: &Title| library.asset(title.playlist);
    let found: Vec<&Title> = library.titles.iter().filter(|title| is_meant(title)).collect();
    let by_id: BTreeMap<_, _> =
        found.iter().map(|&title| (playlist(title).id, library.composition(title))).collect();
    if by_id.len() > 1 {
        let mut candidates: Vec<_> = by_id.iter().map(|(id, it)| (&it.title, it.issued, id)).collect();
        candidates.sort();
        let describe = |(name, issued, id): &(&String, Option<_>, &_)| match issued {
            Some(issued) => format!("{id}  issued {}  {}", text::utc(*issued), text::printable(name)),
            None => format!("{id}  {}", text::printable(name)),
        };
        let listed: Vec<String> = candidates.iter().take(MAX_LISTED).map(describe).collect();
        let start = format!("\"{}\" fits {} titles:", text::printable(words), by_id.len());
        return Err(Error::TitleNeeded([start].into_iter().chain(listed).collect::<Vec<_>>().join("\n  ")));
    }
    if found.windows(2).any(|pair| !playlist(pair[0]).has_same_content(playlist(pair[1]))) {
        let places = found.iter().map(|title| library.sets[title.playlist.set].map_file.root().display());
        return Err(Error::Request(format!(
            "different compositions have this title and UUID. Name only one of these: {}",
            text::list(places)
        )));
    }
    Ok(found
        .into_iter()
        .min_by_key(|title| (!title.lacks.is_empty(), !library.sets[title.playlist.set].is_complete())))
}

/// Returns the files and folders that gave no package, and have one of these titles' words in their names. Each may be a
/// newer delivery.
pub fn unopened_namesakes(scan: &Scan, titles: &[&str]) -> BTreeSet<PathBuf> {
    let unopened = scan
        .search_findings
        .iter()
        .filter(|it| it.is_error() || it.shown_code().has(Effect::LeavesUnchecked));
    let is_namesake = |path: &PathBuf| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        titles.iter().any(|words| text::has_words(&name, words))
    };
    unopened.filter_map(|finding| finding.file.clone()).filter(is_namesake).collect()
}

/// Drops what the search found wrong with the neighbours of the named titles. That stays if one of them is not whole,
/// since it may then be the reason.
pub fn forget_other_films(scan: &mut Scan, titles: &[&str]) {
    let is_whole =
        |words: &&str| matches!(find_title(&scan.library, words), Ok(Some(title)) if title.lacks.is_empty());
    if !titles.is_empty() && titles.iter().all(is_whole) {
        scan.search_findings.retain(|finding| {
            let is_harmless = !finding.is_error() && !finding.shown_code().has(Effect::LeavesUnchecked);
            is_harmless || finding.code.has(Effect::FailsCopyOfTitle)
        });
    }
}
