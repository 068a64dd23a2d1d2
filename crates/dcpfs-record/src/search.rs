//! Finds titles and assets in the record, by a UUID or by words.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::time::SystemTime;

use dcp::internals::text;
use dcp_format::parse_uuid;
use rusqlite::Connection;

use crate::failures::Failures;
use crate::sightings::TitleCheck;
use crate::time;

/// The fewest digits that are taken for the start of a UUID.
const MIN_DIGITS: usize = 8;

/// What is searched for.
pub struct Query {
    words: String,
    /// The UUID, or the start of one, that the words may be.
    id: Option<String>,
}

/// Where a volume was last seen.
#[derive(Clone)]
pub struct Sighting {
    /// Tells this place from all others, wherever its drive is mounted.
    pub place: (String, Vec<u8>),
    pub path: String,
    /// The label of its drive.
    pub label: Option<String>,
    pub number: u32,
    /// How many volumes its package has.
    pub count: u32,
    pub seen_at: SystemTime,
}

pub struct FoundTitle {
    pub id: String,
    pub name: String,
    pub issued_at: Option<SystemTime>,
    pub check: Option<TitleCheck>,
    pub volume: Sighting,
}

pub struct FoundAsset {
    pub id: String,
    pub path: String,
    pub size: u64,
    pub volume: Sighting,
}

/// A title that plays an asset.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct User {
    pub asset: String,
    pub title_name: String,
    pub title_id: String,
}

/// One for each volume on which a matching title or asset was seen.
#[derive(Default)]
pub struct Found {
    pub titles: Vec<FoundTitle>,
    pub assets: Vec<FoundAsset>,
    /// The titles that play a matching asset, even one that has not been seen.
    pub users: BTreeSet<User>,
}

impl Query {
    pub fn new(words: &str) -> Self {
        let start = words.trim().to_lowercase();
        let is_start = start.len() >= MIN_DIGITS && start.chars().all(|c| c.is_ascii_hexdigit() || c == '-');
        Self {
            words: words.into(),
            id: parse_uuid(words).map(|id| id.to_string()).or(is_start.then_some(start)),
        }
    }

    fn is_id(&self, id: &str) -> bool {
        self.id.as_ref().is_some_and(|wanted| id.starts_with(wanted))
    }
}

pub fn run(connection: &mut Connection, query: &Query) -> rusqlite::Result<Found> {
    let transaction = connection.transaction_with_behavior(rusqlite::TransactionBehavior::Deferred)?;
    let mut volumes: HashMap<i64, (Sighting, bool)> = HashMap::new();
    let mut select = transaction.prepare(
        "SELECT id, drive, path_on_drive, path, label, number, count, seen_at, package, name FROM volumes",
    )?;
    let mut rows = select.query([])?;
    while let Some(row) = rows.next()? {
        let (id, drive, path_on_drive, path, label, number, count, seen_at) = row.try_into()?;
        let seen_at = time::from_stored(seen_at);
        let sighting = Sighting { place: (drive, path_on_drive), path, label, number, count, seen_at };
        let is_meant = query.is_id(&row.get::<_, String>(8)?)
            || text::has_words(&row.get::<_, String>(9)?, &query.words);
        volumes.insert(id, (sighting, is_meant));
    }

    let failures = Failures::read(&transaction)?;
    let mut found = Found::default();
    let mut played: Vec<(String, String, String)> = Vec::new();
    let mut select = transaction.prepare(&format!(
        "SELECT {}, volume, id, name, issued_at, assets FROM titles",
        TitleCheck::COLUMNS
    ))?;
    let mut rows = select.query([])?;
    while let Some(row) = rows.next()? {
        let (id, name): (String, String) = (row.get(5)?, row.get(6)?);
        let Some((volume, is_package_meant)) = volumes.get(&row.get(4)?) else { continue };
        let assets: String = row.get(8)?;
        if *is_package_meant || query.is_id(&id) || text::has_words(&name, &query.words) {
            let volume_id = row.get(4)?;
            let failed_at = assets.split(' ').filter_map(|asset| failures.time(asset, volume_id)).max();
            found.titles.push(FoundTitle {
                id: id.clone(),
                name: name.clone(),
                issued_at: row.get::<_, Option<i64>>(7)?.map(time::from_stored),
                check: TitleCheck::read(row)?.map(|check| check.with_failure(failed_at)),
                volume: volume.clone(),
            });
        }
        played.push((id, name, assets));
    }

    // Files are often named after their title, and would then only repeat it.
    let seeks_names = found.titles.is_empty();
    let playlists: HashSet<&str> = found.titles.iter().map(|title| &*title.id).collect();
    let mut select = transaction.prepare("SELECT volume, id, path, size FROM assets")?;
    let mut rows = select.query([])?;
    while let Some(row) = rows.next()? {
        let (volume, id, path, size): (i64, String, String, i64) = row.try_into()?;
        let is_meant = query.is_id(&id) || seeks_names && text::has_words(&path, &query.words);
        if let Some((volume, _)) = volumes.get(&volume).filter(|_| is_meant && !playlists.contains(&*id)) {
            found.assets.push(FoundAsset { id, path, size: size.unsigned_abs(), volume: volume.clone() });
        }
    }

    let assets: HashSet<&str> = found.assets.iter().map(|asset| &*asset.id).collect();
    for (title_id, title_name, ids) in &played {
        let user = |asset: &str| User {
            asset: asset.into(),
            title_name: title_name.clone(),
            title_id: title_id.clone(),
        };
        found.users.extend(ids.split(' ').filter(|id| assets.contains(id) || query.is_id(id)).map(user));
    }
    Ok(found)
}
