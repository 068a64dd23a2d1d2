//! Which packages a path in a dcpfs mount stands for. Its views are no packages themselves.

use std::path::{Path, PathBuf};

use super::backend::Backend;
use super::named::has_map;
use crate::platform::metadata::Kind;
use crate::platform::mount_table::{self, Mount};

pub const BY_TITLE: &str = "by-title";
pub const MOVIES: &str = "movies";
/// The folder and the name of a mount's status file.
pub const STATUS_PATH: [&str; 2] = [".dcpfs", "status.json"];

/// The folders of those packages, or `None` if `real`, which is free of links, lies in no dcpfs mount.
pub(super) fn packages_at(backend: &dyn Backend, mounts: &[Mount], real: &Path) -> Option<Vec<PathBuf>> {
    let point = &mount_table::holding(mounts, real).filter(|mount| mount.is_dcpfs)?.point;
    let mut above = real.ancestors().take_while(|folder| folder.starts_with(point));
    let package = title_of_movie(backend, point, real)
        .or_else(|| above.find(|folder| has_map(backend, folder)).map(Path::to_owned));
    Some(package.map_or_else(|| all_packages(backend, point), |package| vec![package]))
}

/// A movie and its subtitles have their title's name.
fn title_of_movie(backend: &dyn Backend, point: &Path, real: &Path) -> Option<PathBuf> {
    if real.parent()? != point.join(MOVIES) {
        return None;
    }
    backend.resolve(&point.join(BY_TITLE).join(real.file_stem()?)).ok()
}

/// Those of a library. If it has none, its root stands in, for the search to report.
fn all_packages(backend: &dyn Backend, point: &Path) -> Vec<PathBuf> {
    let entries = backend.open_folder(point).and_then(|root| root.list(Path::new(""))).unwrap_or_default();
    let folders =
        entries.into_iter().filter(|entry| entry.kind == Kind::Folder).map(|entry| point.join(entry.name));
    let packages: Vec<PathBuf> = folders.filter(|folder| has_map(backend, folder)).collect();
    if packages.is_empty() { vec![point.to_owned()] } else { packages }
}
