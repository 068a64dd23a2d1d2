//! Notes where each volume was seen, what was on it, and what the last check said of its titles.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use dcp::internals::catalog::{AssetRef, Content, LackCause, Library, Volume, VolumeSet};
use dcp::internals::check::record::{Key, Keys, Place, Places};
use dcp::internals::check::{Report, TitleReport, Verdict};
use rusqlite::{Connection, OptionalExtension, Row, params};

use crate::{results, time};

/// What the last check of a title has found.
#[derive(Debug, Clone)]
pub struct TitleCheck {
    pub checked_at: SystemTime,
    /// The verdict's name in JSON, `complete` for a title that would be ready if it had all its hashes, or `intact-copy`
    /// where only another copy is damaged.
    pub verdict: String,
    pub is_at_risk: bool,
    /// Whether its files have been seen to change since.
    pub has_changed: bool,
}

impl TitleCheck {
    pub(crate) const COLUMNS: &str = "checked_at, verdict, is_at_risk, has_changed";

    /// Reads the `COLUMNS` from the start of a row. Returns `None` for a title that was never checked.
    pub(crate) fn read(row: &Row<'_>) -> rusqlite::Result<Option<Self>> {
        let (checked_at, verdict, is_at_risk, has_changed) =
            <(Option<i64>, Option<String>, bool, bool)>::try_from(row)?;
        let check =
            |(at, verdict)| Self { checked_at: time::from_stored(at), verdict, is_at_risk, has_changed };
        Ok(checked_at.zip(verdict).map(check))
    }

    /// Takes into account that a file which the title plays has failed, perhaps in a check of another title.
    pub(crate) fn with_failure(self, failed_at: Option<SystemTime>) -> Self {
        let Some(failed_at) = failed_at else { return self };
        let verdict = Verdict::Damaged.name().into();
        Self { checked_at: self.checked_at.max(failed_at), verdict, is_at_risk: false, ..self }
    }

    /// Returns the check that a report rests on, if there was one.
    pub fn of(title: &TitleReport) -> Option<Self> {
        let lacks_a_hash = title.verdict == Verdict::Ready && !title.is_fully_checked();
        Some(Self {
            checked_at: title.checked_at?,
            verdict: if lacks_a_hash { "complete" } else { title.verdict.name() }.into(),
            is_at_risk: title.is_at_risk(),
            has_changed: false,
        })
    }
}

/// One copy of one volume, with its place.
struct PlacedVolume<'a> {
    volume: &'a Volume,
    place: Arc<Place>,
}

/// The volumes of a library.
pub struct Sightings<'a> {
    library: &'a Library,
    keys: &'a Keys,
    /// The volumes of each set, as far as they have a place.
    volumes: Vec<Vec<PlacedVolume<'a>>>,
}

impl<'a> Sightings<'a> {
    pub fn new(library: &'a Library, keys: &'a Keys, places: &mut Places) -> Self {
        let of_set = |set: &'a Arc<VolumeSet>| {
            set.all_volumes()
                .filter_map(|volume| Some(PlacedVolume { volume, place: places.of(volume.root())? }))
                .collect()
        };
        Self { library, keys, volumes: library.sets.iter().map(of_set).collect() }
    }

    /// Notes that these sets have been seen now, and drops the results of the files that they no longer have.
    pub fn note_sets(&self, connection: &mut Connection, sets: &[usize]) -> rusqlite::Result<()> {
        let transaction = connection.transaction()?;
        let mut old_keys = Vec::new();
        for &set in sets {
            let contents = self.keys.of_set(set).map_or([0; 16], |key| key.0);
            let keys = KeysByVolume::new(self, set);
            for placed in &self.volumes[set] {
                let earlier = match self.find(&transaction, set, placed)? {
                    None => self.find_moved(&transaction, set, placed, contents)?.map(|id| (id, contents)),
                    found => found,
                };
                let id = self.write_volume(&transaction, earlier.map(|(id, _)| id), set, placed, contents)?;
                if earlier != Some((id, contents)) {
                    old_keys.extend(self.write_assets(&transaction, id, set, placed.volume, &keys)?);
                    old_keys.extend(self.write_titles(&transaction, id, set)?);
                }
            }
        }
        results::remove_unused(&transaction, &old_keys)?;
        transaction.commit()
    }

    fn package_id(&self, set: usize) -> String {
        self.library.sets[set].map().id.to_string()
    }

    /// Returns the row of a volume, with the contents that it had.
    fn find(
        &self,
        connection: &Connection,
        set: usize,
        placed: &PlacedVolume<'_>,
    ) -> rusqlite::Result<Option<(i64, [u8; 16])>> {
        connection
            .prepare_cached(
                "SELECT id, contents FROM volumes WHERE package = ? AND drive = ? AND path_on_drive = ?",
            )?
            .query_row(
                params![self.package_id(set), placed.place.drive.id, bytes_of(&placed.place.path)],
                |row| row.try_into(),
            )
            .optional()
    }

    /// Returns the row of a volume that had these very files elsewhere on the drive, and is not there now.
    fn find_moved(
        &self,
        connection: &Connection,
        set: usize,
        placed: &PlacedVolume<'_>,
        contents: [u8; 16],
    ) -> rusqlite::Result<Option<i64>> {
        let mut select = connection.prepare_cached(
            "SELECT id, path_on_drive FROM volumes WHERE package = ? AND drive = ? AND contents = ? AND number = ?",
        )?;
        let values = params![self.package_id(set), placed.place.drive.id, contents, placed.volume.index];
        let rows =
            select.query_map(values, |row| row.try_into())?.collect::<Result<Vec<(i64, Vec<u8>)>, _>>()?;
        let present: HashSet<&[u8]> = if rows.is_empty() {
            HashSet::new()
        } else {
            self.volumes[set].iter().map(|it| bytes_of(&it.place.path)).collect()
        };
        Ok(rows.into_iter().find(|(_, path)| !present.contains(&path[..])).map(|(id, _)| id))
    }

    fn write_volume(
        &self,
        connection: &Connection,
        id: Option<i64>,
        set: usize,
        placed: &PlacedVolume<'_>,
        contents: [u8; 16],
    ) -> rusqlite::Result<i64> {
        let PlacedVolume { volume, place } = placed;
        connection.prepare_cached("REPLACE INTO volumes VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)")?.insert(
            params![
                id,
                place.drive.id,
                bytes_of(&place.path),
                self.package_id(set),
                contents,
                volume.root().to_string_lossy(),
                place.drive.label,
                self.library.sets[set].name(),
                volume.index,
                self.library.sets[set].volume_count,
                time::to_stored(SystemTime::now()),
            ],
        )
    }

    /// Replaces a volume's assets, and returns the keys that they had. One that is not whole now keeps its row, since its
    /// files may be half moved away, or its other volume may be unplugged.
    fn write_assets(
        &self,
        connection: &Connection,
        id: i64,
        set: usize,
        volume: &Volume,
        keys: &KeysByVolume<'_>,
    ) -> rusqlite::Result<Vec<[u8; 16]>> {
        let damaged = self.library.sets[set].assets.iter().filter(|asset| asset.is_damaged);
        let damaged = format!("{:?}", damaged.map(|asset| asset.id.to_string()).collect::<Vec<_>>());
        let delete = "DELETE FROM assets WHERE volume = ? AND id NOT IN (SELECT value FROM json_each(?)) RETURNING key";
        let old_keys = keys_from(connection, delete, params![id, damaged])?;
        let mut insert = connection.prepare_cached("INSERT OR IGNORE INTO assets VALUES (?, ?, ?, ?, ?)")?;
        for &(asset, key) in keys.0.get(volume.root()).into_iter().flatten() {
            let asset = self.library.asset(AssetRef { set, asset });
            let size = i64::try_from(asset.size()).unwrap_or(i64::MAX);
            insert.execute(params![id, asset.id.to_string(), &*asset.path, size, key.map(|key| key.0)])?;
        }
        Ok(old_keys)
    }

    /// Replaces a volume's titles, and returns the keys of those that a complete package no longer has. The others
    /// keep their last check.
    fn write_titles(&self, connection: &Connection, id: i64, set: usize) -> rusqlite::Result<Vec<[u8; 16]>> {
        let library = self.library;
        // A negative mark stays on the titles that the volume no longer has.
        connection.prepare_cached("UPDATE titles SET has_changed = -1 WHERE volume = ?")?.execute([id])?;
        let mut insert = connection.prepare_cached(
            "INSERT INTO titles (volume, id, name, issued_at, assets) VALUES (?1, ?2, ?3, ?4, ?5)
             ON CONFLICT (volume, id) DO UPDATE SET name = ?3, issued_at = ?4, assets = ?5, has_changed = 1",
        )?;
        for title in &library.titles[library.titles_of(set)] {
            let composition = library.composition(title);
            let found = library.parts_of(title).skip(1).map(|part| library.asset(part).id);
            let played: BTreeSet<_> = composition.references().map(|(id, _)| id).chain(found).collect();
            insert.execute(params![
                id,
                library.asset(title.playlist).id.to_string(),
                composition.title,
                composition.issued.map(time::to_stored),
                played.iter().map(ToString::to_string).collect::<Vec<_>>().join(" "),
            ])?;
        }
        if !library.sets[set].is_complete() {
            connection.prepare_cached("UPDATE titles SET has_changed = 1 WHERE volume = ?")?.execute([id])?;
        }
        keys_from(
            connection,
            "DELETE FROM titles WHERE volume = ? AND has_changed = -1 RETURNING key",
            params![id],
        )
    }

    /// Notes what a check has found in these titles. Call it within the transaction that saves their results.
    pub fn note_checks<'t>(
        &self,
        connection: &Connection,
        report: &Report,
        titles: impl Iterator<Item = &'t TitleReport>,
    ) -> rusqlite::Result<()> {
        let mut old_keys = Vec::new();
        for title in titles {
            let Some(check) = TitleCheck::of(title) else { continue };
            let set = title.title.playlist.set;
            let key = title.record_key.map(|key| key.0);
            for placed in &self.volumes[set] {
                let Some((volume, _)) = self.find(connection, set, placed)? else { continue };
                let id = title.id.to_string();
                // With the same files, the old result is that of a check with other originals, which may be repeated.
                let select =
                    "SELECT key FROM titles WHERE volume = ? AND id = ? AND key IS NOT ? AND has_changed";
                old_keys.extend(keys_from(connection, select, params![volume, id, key])?);
                let update =
                    "UPDATE titles SET key = ?, checked_at = ?, verdict = ?, is_at_risk = ?, has_changed = 0
                              WHERE volume = ? AND id = ?";
                let checked_at = time::to_stored(check.checked_at);
                connection.prepare_cached(update)?.execute(params![
                    key,
                    checked_at,
                    if is_intact_on(placed.volume, title, report) { "intact-copy" } else { &check.verdict },
                    check.is_at_risk,
                    volume,
                    id
                ])?;
            }
        }
        results::remove_unused(connection, &old_keys)
    }

    /// Returns the last check of the title that lay where this one does, whatever its files were then.
    pub fn earlier_check(
        &self,
        connection: &Connection,
        report: &Report,
        title: usize,
    ) -> rusqlite::Result<Option<TitleCheck>> {
        let title = &report.titles[title];
        let set = title.title.playlist.set;
        let Some(placed) = self.volumes[set].first() else { return Ok(None) };
        let Some((volume, _)) = self.find(connection, set, placed)? else { return Ok(None) };
        let select = format!("SELECT {} FROM titles WHERE volume = ? AND id = ?", TitleCheck::COLUMNS);
        let check = connection
            .prepare_cached(&select)?
            .query_row(params![volume, title.id.to_string()], TitleCheck::read);
        // Its files may be the same, and the check one that also saw another copy.
        let is_read = |part: AssetRef| report.readings[part.set][part.asset].time().is_some();
        let has_changed = !title.title.lacks.is_empty() || !self.library.parts_of(&title.title).all(is_read);
        Ok(check.optional()?.flatten().map(|check| TitleCheck { has_changed, ..check }))
    }
}

/// Returns whether all that is wrong with a title is in other copies than this volume.
fn is_intact_on(volume: &Volume, title: &TitleReport, report: &Report) -> bool {
    let lacks = &title.title.lacks;
    let is_elsewhere = |asset| {
        let errors = report.findings.iter().filter(|finding| finding.is_error() && finding.asset == asset);
        let mut files = errors.map(|error| error.file.as_deref()).peekable();
        files.peek().is_some() && files.all(|file| file.is_some_and(|file| !file.starts_with(volume.root())))
    };
    !lacks.is_empty()
        && lacks.iter().all(|lack| lack.cause == LackCause::DamagedCopy && is_elsewhere(lack.asset))
}

/// For each volume's folder in one set, the index and the key of each asset that has a file there.
struct KeysByVolume<'a>(HashMap<&'a Path, Vec<(usize, Option<Key>)>>);

impl<'a> KeysByVolume<'a> {
    fn new(sightings: &Sightings<'a>, set: usize) -> Self {
        let contents = &sightings.library.sets[set];
        let mut by_root: HashMap<&Path, Vec<_>> =
            contents.all_volumes().map(|volume| (volume.root(), Vec::new())).collect();
        for (index, asset) in contents.assets.iter().enumerate() {
            let keys = sightings.keys.of_copies(AssetRef { set, asset: index });
            for (copy, &key) in asset.copies().zip(keys) {
                for root in roots_of(copy, contents, &by_root) {
                    by_root.entry(root).or_default().push((index, key));
                }
            }
        }
        Self(by_root)
    }
}

/// Returns the folders of the volumes that hold a copy's files. A file outside them all counts as on the first volume.
fn roots_of<'a, T>(copy: &Content, set: &'a VolumeSet, roots: &HashMap<&'a Path, T>) -> BTreeSet<&'a Path> {
    let root_of = |folder: &Path| folder.ancestors().find_map(|above| Some(*roots.get_key_value(above)?.0));
    copy.stored_files().map(|file| root_of(&file.directory.path).unwrap_or(set.map_file.root())).collect()
}

fn bytes_of(path: &Path) -> &[u8] {
    path.as_os_str().as_encoded_bytes()
}

/// Runs a statement that gives one column of keys, some of which may be null.
fn keys_from(
    connection: &Connection,
    statement: &str,
    values: &[&dyn rusqlite::ToSql],
) -> rusqlite::Result<Vec<[u8; 16]>> {
    let mut statement = connection.prepare_cached(statement)?;
    let keys = statement.query_map(values, |row| row.get::<_, Option<[u8; 16]>>(0))?;
    keys.filter_map(Result::transpose).collect()
}
