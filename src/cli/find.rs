//! `dcpfs find`: where a title or asset is among some sources, and where the record of checks last saw it.

use std::collections::{BTreeMap, HashSet};
use std::path::PathBuf;

use dcp::internals::catalog::Library;
use dcp::internals::check::Mode;
use dcp::internals::error::Error;
use dcp::internals::storage::PageCache;
use dcp::internals::text;
use dcpfs_record::{Found, FoundAsset, FoundTitle, Query, Record, Sighting, TitleCheck, User};
use serde::Serialize;

use super::arguments::Find;
use super::output::{self, Lines};
use super::record::{self, CheckJson};
use super::{findings, times};

/// The most titles, and the most assets, that are shown as text.
const MAX_SHOWN: usize = 50;

#[derive(Serialize, Default)]
struct Results {
    titles: Vec<Match>,
    assets: Vec<Match>,
}

/// One title or asset.
#[derive(Serialize, Default)]
struct Match {
    id: String,
    /// A title's name, or an asset's path in its package. An asset that only a playlist names has none.
    name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    issued_at: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    size: Option<u64>,
    places: Vec<Place>,
    #[serde(skip_serializing_if = "Option::is_none")]
    used_by: Option<Vec<UserJson>>,
    #[serde(skip)]
    heading: String,
}

#[derive(Serialize)]
struct Place {
    path: String,
    drive_label: Option<String>,
    volume: u32,
    volume_count: u32,
    /// Whether it is among the sources now.
    present: bool,
    seen_at: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    last_check: Option<CheckJson>,
    #[serde(skip)]
    line: String,
}

#[derive(Serialize)]
struct UserJson {
    id: String,
    title: String,
}

pub fn run(arguments: &Find) -> Result<u8, Error> {
    let (words, sources) = split(arguments);
    let query = Query::new(&words);
    let mut present = Found::default();
    let mut library = Library::new(Vec::new(), false);
    let mut has_errors = false;
    if !sources.is_empty() {
        let mut scanner = arguments.reading.scanner(PageCache::Trusted);
        scanner.search.opens_all_archives = true;
        scanner.search.accepts_kdms_alone = true;
        let scan = scanner.scan(&sources)?;
        findings::say(&scan.search_findings);
        has_errors = scan.search_findings.iter().any(|finding| finding.is_error());
        present = Record::search_library(&scan.library, &query);
        if let Some(record) =
            record::for_reading(&sources, &scan.library).filter(|_| !present.titles.is_empty())
        {
            let report = record.check(&scan, Mode::Nothing, &());
            add_checks(&mut present, &scan.library, &record.last_checks(&scan.library, &report));
        }
        library = scan.library;
    }
    let recorded = record::for_reading(&sources, &library).map(|record| record.search(&query));
    let lack_of_record = match recorded {
        None => Some("there is no record of checks yet"),
        Some(None) => Some("the record of checks can't be used"),
        Some(Some(_)) => None,
    };
    let results = gather(present, recorded.flatten().unwrap_or_default());
    if arguments.json {
        output::print_json(&results)?;
    } else {
        describe(&results).print()?;
    }
    if results.titles.iter().chain(&results.assets).any(|found| !found.places.is_empty()) {
        return Ok(0);
    }
    Err(Error::Packages(match (sources.is_empty(), lack_of_record) {
        (true, Some(lack)) => format!("{lack}. Name a SOURCE to search."),
        (true, None) => {
            format!("\"{words}\" is in nothing that has been checked or copied. Name a SOURCE to search.")
        }
        (false, _) if has_errors => {
            format!("\"{words}\" was not found, and not all of the sources could be searched")
        }
        (false, Some(lack)) => format!("\"{words}\" is not among the sources, and {lack}"),
        (false, None) => {
            format!("\"{words}\" is not among the sources, nor in anything that has been checked or copied")
        }
    }))
}

/// Returns the words and the sources. Words need no quotes, unless a file has one of their names.
fn split(arguments: &Find) -> (String, Vec<PathBuf>) {
    let is_word = |path: &&PathBuf| !path.to_string_lossy().contains('/') && !path.exists();
    let more: Vec<_> =
        arguments.sources.iter().take_while(is_word).map(|word| word.to_string_lossy()).collect();
    let sources = arguments.sources[more.len()..].to_vec();
    ([arguments.words.as_str().into()].into_iter().chain(more).collect::<Vec<_>>().join(" "), sources)
}

/// Gives each title that is present its last check. There is one of the `checks` for each of the library's titles.
fn add_checks(present: &mut Found, library: &Library, checks: &[Option<TitleCheck>]) {
    let mut by_place = BTreeMap::new();
    for (title, check) in library.titles.iter().zip(checks) {
        for volume in library.sets[title.playlist.set].all_volumes() {
            by_place.insert(
                (library.asset(title.playlist).id.to_string(), volume.root().to_string_lossy().into_owned()),
                check,
            );
        }
    }
    for title in &mut present.titles {
        title.check =
            by_place.get(&(title.id.clone(), title.volume.path.clone())).and_then(|&check| check.clone());
    }
}

/// Puts together all places of each title and asset: first those among the sources, and then the latest.
fn gather(present: Found, mut recorded: Found) -> Results {
    recorded.titles.sort_by_key(|title| std::cmp::Reverse(title.volume.seen_at));
    recorded.assets.sort_by_key(|asset| std::cmp::Reverse(asset.volume.seen_at));
    let mut titles: BTreeMap<String, Match> = BTreeMap::new();
    let mut assets: BTreeMap<String, Match> = BTreeMap::new();
    let mut seen = HashSet::new();
    let mut users = std::collections::BTreeSet::new();
    for (found, is_present) in [(present, true), (recorded, false)] {
        for title in found.titles.iter().filter(|it| seen.insert((it.id.clone(), it.volume.place.clone()))) {
            let mut place = Place::new(&title.volume, is_present);
            place.line += &format!(". Checked: {}", record::describe(title.check.as_ref()));
            place.last_check = title.check.as_ref().map(CheckJson::from);
            titles.entry(title.id.clone()).or_insert_with(|| Match::of_title(title)).places.push(place);
        }
        for asset in found.assets.iter().filter(|it| seen.insert((it.id.clone(), it.volume.place.clone()))) {
            let own = assets.entry(asset.id.clone()).or_insert_with(|| Match::of_asset(asset));
            own.places.push(Place::new(&asset.volume, is_present));
        }
        users.extend(found.users);
    }
    for User { asset, title_name, title_id } in users {
        let unseen = || Match {
            id: asset.clone(),
            heading: format!("Asset {asset} has not been seen"),
            ..Match::default()
        };
        let own = assets.entry(asset.clone()).or_insert_with(unseen);
        own.used_by.get_or_insert_default().push(UserJson { id: title_id, title: title_name });
    }
    let sorted = |matches: BTreeMap<String, Match>| {
        let mut matches: Vec<Match> = matches.into_values().collect();
        matches.sort_by(|a, b| (&a.name, &a.issued_at).cmp(&(&b.name, &b.issued_at)));
        matches
    };
    Results { titles: sorted(titles), assets: sorted(assets) }
}

impl Match {
    fn of_title(FoundTitle { id, name, issued_at, .. }: &FoundTitle) -> Self {
        let issued = issued_at.map(|at| format!(", issued {}", times::short(at))).unwrap_or_default();
        Self {
            id: id.clone(),
            name: Some(name.clone()),
            issued_at: issued_at.map(times::with_offset),
            heading: format!("Title {name} ({id}{issued})"),
            ..Self::default()
        }
    }

    fn of_asset(FoundAsset { id, path, size, .. }: &FoundAsset) -> Self {
        Self {
            id: id.clone(),
            name: Some(path.clone()),
            size: Some(*size),
            used_by: Some(Vec::new()),
            heading: format!("Asset {path} ({id}, {})", text::size(*size)),
            ..Self::default()
        }
    }
}

impl Place {
    fn new(volume: &Sighting, is_present: bool) -> Self {
        let mut line =
            if is_present { "Is".into() } else { format!("Last seen {}", times::short(volume.seen_at)) };
        line += &format!(" in {}", volume.path);
        line.extend((volume.count > 1).then(|| format!(", volume {} of {}", volume.number, volume.count)));
        line.extend(volume.label.iter().map(|label| format!(", on the drive \"{label}\"")));
        Self {
            path: volume.path.clone(),
            drive_label: volume.label.clone(),
            volume: volume.number,
            volume_count: volume.count,
            present: is_present,
            seen_at: times::with_offset(volume.seen_at),
            last_check: None,
            line,
        }
    }
}

fn describe(results: &Results) -> Lines {
    let mut lines = Lines::default();
    for matches in [&results.titles, &results.assets] {
        for found in matches.iter().take(MAX_SHOWN) {
            lines.line(&found.heading);
            found.places.iter().for_each(|place| lines.line(format!("  {}", place.line)));
            for user in found.used_by.iter().flatten() {
                lines.line(format!("  Used by {} ({})", user.title, user.id));
            }
        }
        if matches.len() > MAX_SHOWN {
            lines.line(format!("and {} more (--json shows all)", matches.len() - MAX_SHOWN));
        }
    }
    lines
}
