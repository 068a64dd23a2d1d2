//! Finds the packages that a path inside a dcpfs mount stands for, since a mount's views are no packages.

use std::path::{Path, PathBuf};

use super::backend::Backend;
use super::named::has_map;
use crate::platform::metadata::Kind;
use crate::platform::mount_table::{self, Mount};

/// The name of a mount's folder with an entry for each title.
pub const BY_TITLE: &str = "by-title";
/// The name of a mount's folder with the titles that have passed its check.
pub const READY: &str = "ready";
/// The name of a mount's folder with a subfolder of such titles, and their KDMs, for each screen.
pub const BY_SCREEN: &str = "by-screen";
/// The name of a mount's folder with a movie for each title.
pub const MOVIES: &str = "movies";
/// The name of a mount's folder with each title's frames, sound and subtitles.
pub const ESSENCE: &str = "essence";
/// The folder and the name of a mount's status file.
pub const STATUS_PATH: [&str; 2] = [".dcpfs", "status.json"];

/// Returns the folders of the packages that the canonical path `real` stands for, or `None` if it lies in no
/// dcpfs mount, or is to be searched as any other folder is.
pub(super) fn packages_at(backend: &dyn Backend, mounts: &[Mount], real: &Path) -> Option<Vec<PathBuf>> {
    let point = &mount_table::holding(mounts, real).filter(|mount| mount.is_dcpfs)?.point;
    let mut above = real.ancestors().take_while(|folder| folder.starts_with(point));
    let package = title_of_view(backend, point, real)
        .or_else(|| above.find(|folder| has_map(backend, folder)).map(Path::to_owned));
    let is_selection = [READY, BY_SCREEN].iter().any(|name| real.starts_with(point.join(name)));
    package.map(|package| vec![package]).or_else(|| (!is_selection).then(|| all_packages(backend, point)))
}

/// Returns the folder of the title that a path in `movies` or `essence` belongs to, or `None` for any other path.
fn title_of_view(backend: &dyn Backend, point: &Path, real: &Path) -> Option<PathBuf> {
    let name = match real.strip_prefix(point.join(ESSENCE)) {
        Ok(within) => within.iter().next()?,
        Err(_) if real.parent()? == point.join(MOVIES) => real.file_stem()?,
        Err(_) => return None,
    };
    backend.resolve(&point.join(BY_TITLE).join(name)).ok()
}

/// Returns the folders of all packages in the mount at `point`. If there is none, it returns the mount's
/// root, so that the search reports that.
fn all_packages(backend: &dyn Backend, point: &Path) -> Vec<PathBuf> {
    let entries = backend.open_folder(point).and_then(|root| root.list(Path::new(""))).unwrap_or_default();
    let folders =
        entries.into_iter().filter(|entry| entry.kind == Kind::Folder).map(|entry| point.join(entry.name));
    let packages: Vec<PathBuf> = folders.filter(|folder| has_map(backend, folder)).collect();
    if packages.is_empty() { vec![point.to_owned()] } else { packages }
}
