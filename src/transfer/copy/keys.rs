//! Copies a KDM.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::catalog::Content;
use crate::catalog::leftovers::Leftover;
use crate::failure::{Failure, OrMachine};
use crate::read::Copies;
use crate::transfer::files::{self, in_the_way};
use crate::transfer::{Intake, read_back};

/// Returns where it is. If another file has the name, it takes a number: a KDM for another screen is needed too.
pub fn copy_key(key: &Leftover, place: &Path, intake: &Intake) -> Result<PathBuf, Failure> {
    const MAX_NAMESAKES: usize = 1000;
    let read = |copies: io::Result<Arc<Copies>>| copies.and_then(|it| intake.fetcher.read(&it, 0..it.size()));
    let file = key.key.as_ref().map(|(file, _)| Copies::only(&Content::of_file(file.clone())));
    let bytes = read(file.ok_or(io::ErrorKind::NotFound.into()));
    let bytes = bytes.map_err(|error| Failure::Packages(format!("cannot read {error}")))?;
    let (folder, stem) =
        (place.parent().unwrap_or(place), place.file_stem().unwrap_or_default().to_string_lossy());
    let numbered = (2..MAX_NAMESAKES).map(|number| folder.join(format!("{stem}_{number}.xml")));
    for path in std::iter::once(place.to_owned()).chain(numbered) {
        let is_free = path.symlink_metadata().is_err();
        if is_free {
            let write = || files::replace(&path, &folder.join(".dcpfs-new"), &bytes, None);
            files::make_folder(folder).and_then(|()| write()).or_cannot("write", &path)?;
            path.ancestors().skip(1).take(3).try_for_each(files::sync_folder)?;
        }
        let is_alike = path.symlink_metadata().is_ok_and(|it| it.is_file() && it.len() == bytes.len() as u64);
        if is_alike && read(read_back::whole(&path)).or_cannot("read back", &path)? == bytes {
            return Ok(path);
        } else if is_free {
            return Err(Failure::Machine(format!(
                "{} reads back with other bytes than were written",
                path.display()
            )));
        }
    }
    Err(in_the_way(place))
}
