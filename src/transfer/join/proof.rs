//! Holds the files in a join's destination against their hashes, as the medium has them.

use std::io;
use std::path::Path;

use super::selection::Item;
use crate::catalog::Library;
use crate::failure::{Failure, OrMachine};
use crate::format::hash::{Algorithm, Hash, Hasher};
use crate::read::Copies;
use crate::transfer::destination::Destination;
use crate::transfer::hashes::Original;
use crate::transfer::journal::{Name, Record, content_of};
use crate::transfer::pump::Pump;
use crate::transfer::{files, read_back};

/// An asset with no hash is held against its source.
fn is_right(library: &Library, item: &Item<'_>, file: &Path, pump: Pump<'_>) -> io::Result<bool> {
    let measure = |copies: &_, algorithms: Vec<Algorithm>| {
        let mut hasher = Hasher::new(algorithms);
        pump.hash(copies, 0..item.asset.size(), &mut hasher).map(|()| hasher.finish())
    };
    let mut known: Vec<Hash> = Original::new(library, item.reference).known_hashes().cloned().collect();
    if known.is_empty() {
        pump.progress.extend(item.asset.size());
        known = measure(&Copies::only(&item.asset.content), vec![Algorithm::Sha1])?;
    }
    let copy = read_back::whole(file)?;
    if copy.size() != item.asset.size() {
        return Ok(false);
    }
    let measured = measure(&copy, known.iter().map(Hash::algorithm).collect())?;
    Ok(known.iter().all(|hash| measured.contains(hash)))
}

fn total_size<'a>(items: impl Iterator<Item = &'a Item<'a>>) -> u64 {
    items.map(|item| item.asset.size()).fold(0, u64::saturating_add)
}

/// For a destination that has a map of these assets. The files that are right count as copied, and the others are
/// removed, so that they are copied again. Returns the names of those.
pub(super) fn adopt(
    destination: &mut Destination,
    library: &Library,
    items: &[Item<'_>],
    pump: Pump<'_>,
) -> Result<Vec<String>, Failure> {
    let open: Vec<&Item<'_>> =
        items.iter().filter(|item| !destination.journal.records.contains_key(&item.key())).collect();
    let mut wrong = Vec::new();
    pump.progress.begin(total_size(open.iter().copied()));
    for (item, path) in open.into_iter().filter_map(|item| Some((item, item.path.as_deref()?))) {
        let (Some(stamp), file) = (destination.occupant(path)?, destination.root.join(path)) else {
            continue;
        };
        if is_right(library, item, &file, pump).or_cannot("read", &file)? {
            let name =
                Name { path: path.into(), stamp: stamp.into(), content: content_of(item.asset), file: None };
            destination.settle(Record::new(item.key(), Vec::new(), Some(name)))?;
        } else {
            files::remove(&file).or_cannot("replace", &file)?;
            wrong.push(path.into());
        }
    }
    Ok(wrong)
}

/// Makes way for the generated map and index. Returns the names of those that had other bytes.
pub(super) fn remove_other_maps(
    destination: &Destination,
    generated: &[(&str, &[u8])],
) -> Result<Vec<String>, Failure> {
    let names = destination.other_maps(generated)?;
    for file in names.iter().map(|name| destination.root.join(name)) {
        files::remove(&file).or_cannot("replace", &file)?;
    }
    Ok(names.into_iter().map(String::from).collect())
}

/// Reads back each file that was written. One that is wrong is removed, so that the next run writes it again.
pub(super) fn read_back(
    destination: &mut Destination,
    library: &Library,
    items: &[Item<'_>],
    pump: Pump<'_>,
) -> Result<(), Failure> {
    let own_name = |item: &Item<'_>| {
        let name = destination.journal.records.get(&item.key())?.name.as_ref()?;
        name.file.map(|_| destination.root.join(&name.path))
    };
    let written: Vec<_> = items.iter().filter_map(|item| Some((item, own_name(item)?))).collect();
    pump.progress.rename("Reading back");
    pump.progress.begin(total_size(written.iter().map(|&(item, _)| item)));
    for (item, file) in written {
        if !is_right(library, item, &file, pump).or_cannot("read back", &file)? {
            destination.journal.remove(&item.key())?;
            files::remove(&file).or_cannot("remove", &file)?;
            return Err(Failure::Machine(format!(
                "{} reads back with other bytes than were written, and was removed. The drive or its cable is at fault.",
                file.display()
            )));
        }
    }
    Ok(())
}
