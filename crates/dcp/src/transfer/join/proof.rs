//! Checks the files in a join's destination against their hashes, as the medium has them.

use std::collections::{HashMap, HashSet};
use std::io;
use std::path::Path;

use dcp_format::hash::{Algorithm, Hash, Hasher};

use super::selection::Item;
use crate::catalog::{AssetRef, Library};
use crate::check::record::Proofs;
use crate::error::{Error, OrMachine};
use crate::progress::Stage;
use crate::read::Copies;
use crate::read::hashing_reader::HashingReader;
use crate::storage::Stamp;
use crate::transfer::destination::Destination;
use crate::transfer::files;
use crate::transfer::read_back::UncachedFiles;
use crate::transfer::source_asset::SourceAsset;

/// The right and the wrong files of an earlier copy, each under its `Item::key`.
#[derive(Default)]
pub(super) struct Examined {
    pub right: HashSet<String>,
    /// The wrong files, each with the stamp that it had when it was hashed.
    pub wrong: HashMap<String, Stamp>,
}

/// Returns whether the file has the item's size and hashes. An asset with no hash is compared with its source. The
/// `proofs` get what was measured.
fn is_right(
    uncached: &UncachedFiles,
    library: &Library,
    item: &Item<'_>,
    file: &Path,
    reader: HashingReader<'_>,
    proofs: &Proofs,
) -> io::Result<bool> {
    let mut known: Vec<Hash> = SourceAsset::new(library, item.reference).known_hashes().cloned().collect();
    if known.is_empty() {
        reader.progress.extend(item.asset.size());
        let mut hasher = Hasher::new([Algorithm::Sha1]);
        reader.hash(&Copies::only(&item.asset.content), 0..item.asset.size(), &mut hasher)?;
        known = hasher.finish();
    }
    let copy = uncached.whole(file)?;
    if copy.size() != item.asset.size() {
        return Ok(false);
    }
    let mut hasher = Hasher::new(known.iter().map(Hash::algorithm));
    let scan = proofs.frames.hash_and_scan(library, item.reference, &copy, reader, &mut hasher)?;
    let measured = hasher.finish();
    let is_right = known.iter().all(|hash| measured.contains(hash));
    if is_right {
        proofs.frames.keep(library, item.reference, scan);
    }
    proofs.add_hashed(library, item.reference, copy.first(), measured, is_right);
    Ok(is_right)
}

fn total_size<'a>(items: impl Iterator<Item = &'a Item<'a>>) -> u64 {
    items.map(|item| item.asset.size()).fold(0, u64::saturating_add)
}

/// Hashes the files of an earlier copy, and changes nothing. Refuses if one is wrong and not `replaceable`.
pub(super) fn examine(
    destination: &Destination,
    library: &Library,
    items: &[Item<'_>],
    replaceable: &HashSet<AssetRef>,
    reader: HashingReader<'_>,
    proofs: &Proofs,
) -> Result<Examined, Error> {
    let uncached = UncachedFiles::new();
    let mut examined = Examined::default();
    reader.progress.begin(Stage::Hashing, total_size(items.iter()));
    for item in items {
        let Some(path) = item.path.as_deref() else { continue };
        let Some(stamp) = destination.occupant(path)? else { continue };
        let file = destination.root.join(path);
        if is_right(&uncached, library, item, &file, reader, proofs).or_cannot("read", &file)? {
            examined.right.insert(item.key());
        } else if replaceable.contains(&item.reference) {
            examined.wrong.insert(item.key(), stamp);
        } else {
            return Err(Error::InTheWay(file.to_owned()));
        }
    }
    Ok(examined)
}

/// Renames the item's work file over the wrong file that has its name, once the work file reads back right.
pub(super) fn replace(
    destination: &mut Destination,
    library: &Library,
    item: &Item<'_>,
    wrong: Stamp,
    reader: HashingReader<'_>,
    proofs: &Proofs,
) -> Result<(), Error> {
    let record = destination.journal.records.get(&item.key());
    let number = record.and_then(|record| record.work_files().next());
    let (Some(number), Some(path)) = (number, &item.path) else {
        return Err(Error::Machine(format!("the new copy of {} has gone", item.asset.path)));
    };
    let work_file = destination.work_file(number);
    reader.progress.extend(item.asset.size());
    let is_proved = is_right(&UncachedFiles::new(), library, item, &work_file, reader, proofs);
    // SMB renames no file that is open.
    reader.fetcher.drives.close_files();
    // First, so that no later run trusts a work file that is wrong.
    destination.journal.remove(&item.key())?;
    if !is_proved.or_cannot("read back", &work_file)? {
        return Err(Error::Machine(format!(
            "a new copy of {} reads back with other bytes than were written, so the old one is left as it is. The drive or its cable is at fault.",
            destination.root.join(&**path).display()
        )));
    }
    destination.replace(path, wrong, number)
}

/// Reads back each of these files that the join wrote. One that is wrong is removed, for the next run to write again.
pub(super) fn read_back(
    destination: &mut Destination,
    library: &Library,
    items: &[&Item<'_>],
    reader: HashingReader<'_>,
    proofs: &Proofs,
) -> Result<(), Error> {
    let own_name = |item: &Item<'_>| {
        let name = destination.journal.records.get(&item.key())?.name.as_ref()?;
        name.file.map(|_| destination.root.join(&name.path))
    };
    let written: Vec<_> = items.iter().filter_map(|&item| Some((item, own_name(item)?))).collect();
    let uncached = UncachedFiles::new();
    reader.progress.begin(Stage::ReadingBack, total_size(written.iter().map(|&(item, _)| item)));
    for (item, file) in written {
        if !is_right(&uncached, library, item, &file, reader, proofs).or_cannot("read back", &file)? {
            destination.journal.remove(&item.key())?;
            files::remove(&file).or_cannot("remove", &file)?;
            return Err(Error::Machine(format!(
                "{} reads back with other bytes than were written, and was removed. The drive or its cable is at fault.",
                file.display()
            )));
        }
    }
    Ok(())
}

/// Reads back the map and the other generated files.
pub(super) fn read_back_generated(
    destination: &Destination,
    generated: &[(&str, &[u8])],
    reader: HashingReader<'_>,
) -> Result<(), Error> {
    let uncached = UncachedFiles::new();
    for &(name, bytes) in generated {
        let file = destination.root.join(name);
        if uncached.bytes(&file, reader.fetcher).or_cannot("read back", &file)? != bytes {
            return Err(files::reads_back_wrong(&file));
        }
    }
    Ok(())
}
