//! Copies a KDM.

use std::ffi::OsStr;
use std::io;
use std::path::{Path, PathBuf};

use super::folders::for_windows;
use crate::catalog::Content;
use crate::catalog::leftovers::Leftover;
use crate::error::{Error, OrMachine};
use crate::read::Copies;
use crate::scanner::Scanner;
use crate::transfer::destination::Destination;
use crate::transfer::files;
use crate::transfer::read_back::UncachedFiles;
use crate::views::folder_names;

const MAX_NAMESAKES: usize = 1000;

/// Copies the KDM to `place`, and returns where it is. If another file has the name, it takes a number: a KDM for
/// another screen is needed too. The draft lies in the work folder of the `film`, which no other run shares.
pub fn copy_kdm(kdm_file: &Leftover, place: &Path, film: &Path, scanner: &Scanner) -> Result<PathBuf, Error> {
    let bytes =
        read_source(kdm_file, scanner).map_err(|error| Error::Packages(format!("cannot read {error}")))?;
    let is_alike = |path: &Path| {
        let has_size = path.symlink_metadata().is_ok_and(|it| it.is_file() && it.len() == bytes.len() as u64);
        Ok(has_size
            && UncachedFiles::new().bytes(path, &scanner.fetcher).or_cannot("read back", path)? == bytes)
    };
    let mut work = Destination::read(film, "join")?;
    let name = place.file_name().unwrap_or_default();
    let portable = for_windows(&folder_names::make_safe(&name.to_string_lossy()));
    let stem = Path::new(&portable).file_stem().unwrap_or_default().to_string_lossy();
    let numbered = (2..MAX_NAMESAKES).map(|number| place.with_file_name(format!("{stem}_{number}.xml")));
    let first = if place.exists() || name == OsStr::new(&portable) || work.can_create(name)? {
        place.to_owned()
    } else {
        place.with_file_name(&portable)
    };
    for path in std::iter::once(first).chain(numbered) {
        let is_written = path.symlink_metadata().is_err() && work.put_if_free(&path, &bytes)?;
        if is_alike(&path)? {
            return Ok(path);
        } else if is_written {
            return Err(files::reads_back_wrong(&path));
        }
    }
    Err(Error::InTheWay(place.to_owned()))
}

fn read_source(kdm_file: &Leftover, scanner: &Scanner) -> io::Result<Vec<u8>> {
    let file = &kdm_file.kdm.as_ref().ok_or(io::ErrorKind::NotFound)?.file;
    let copies = Copies::only(&Content::of_file(file.clone()));
    scanner.fetcher.read(&copies, 0..copies.size())
}
