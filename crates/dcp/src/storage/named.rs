//! Decides what a file stands for when the user names it as a source.

use std::path::{Path, PathBuf};

use dcp_format::archive::{file_names, tar};
use dcp_format::asset_map::AssetMap;
use dcp_format::xml::{self, Head};
use dcp_format::{MAX_DOCUMENT_SIZE, Standard, chunk_path, kdm};

use super::backend::{Access, Backend};
use crate::platform::metadata::Kind;

/// How many folders above a file its package's map may be.
const MAX_LEVELS: usize = 10;

/// What a file that is named as a source stands for.
pub(super) enum NamedFile {
    /// The file is an asset map, or else is unknown and will be reported as no map.
    Map,
    /// The file stands for the archive at this path: itself, or for a loose file of a download one of its
    /// zips.
    Archive(PathBuf),
    /// The file is a KDM.
    Key,
    /// The file lies in or below the package in this folder, and does not belong to that package.
    Unrelated(PathBuf),
    /// The file belongs to the package in this folder.
    PartOf(PathBuf),
    /// The file lies in a dcpfs mount, where it stands for the packages in these folders.
    Mounted(Vec<PathBuf>),
}

/// Decides what a file stands for. `named` is its path in a folder that is free of links, and `real` is its
/// canonical path.
pub(super) fn classify(backend: &dyn Backend, named: &Path, real: &Path) -> NamedFile {
    let name = named.file_name().unwrap_or_default();
    let head = start_of(backend, real, 4096).unwrap_or_default();
    let is_named_as_map =
        Standard::ALL.iter().any(|standard| name.eq_ignore_ascii_case(standard.map_file_name()));
    if is_named_as_map || xml::sniff(&head) == Head::Root("AssetMap".into()) {
        return NamedFile::Map;
    }
    let starts_as_archive = head.starts_with(b"PK\x03\x04")
        || tar::is_header(&head)
        || file_names::describe_compression(&head).is_some();
    if file_names::is_archive(name) || starts_as_archive {
        return NamedFile::Archive(real.into());
    }
    match package_folder_of(backend, named) {
        Some(home) if is_part_of(backend, named, home) => NamedFile::PartOf(home.into()),
        _ if xml::sniff(&head) == Head::Root(kdm::ROOT.into()) => NamedFile::Key,
        Some(home) => NamedFile::Unrelated(home.into()),
        None => download_beside(backend, named).map_or(NamedFile::Map, NamedFile::Archive),
    }
}

/// Returns the nearest folder above the file that has an asset map.
pub(super) fn package_folder_of<'a>(backend: &dyn Backend, file: &'a Path) -> Option<&'a Path> {
    file.ancestors().skip(1).take(MAX_LEVELS).find(|folder| has_map(backend, folder))
}

/// Returns whether the file belongs to the package in `home`, by its map or else by the file's name: a track
/// that was renamed is in no map.
fn is_part_of(backend: &dyn Backend, named: &Path, home: &Path) -> bool {
    let path = named.strip_prefix(home).unwrap_or(named).to_string_lossy().to_lowercase();
    if !path.contains('/') && [".mxf", ".xml", "volindex"].iter().any(|word| path.contains(word)) {
        return true;
    }
    let names_it = |standard: &Standard| {
        let bytes = start_of(backend, &home.join(standard.map_file_name()), MAX_DOCUMENT_SIZE)?;
        // A broken map is for the search to report.
        let Ok(map) = AssetMap::parse(&bytes, *standard) else { return Some(true) };
        let mut paths = map.chunks().flat_map(|chunk| chunk_path::readings(&chunk.path).unwrap_or_default());
        Some(paths.any(|own| own.to_lowercase() == path))
    };
    Standard::ALL.iter().filter_map(names_it).any(|is_named| is_named)
}

/// Returns the path of the download in the file's folder that the file may be a loose file of, if there is
/// exactly one.
fn download_beside(backend: &dyn Backend, named: &Path) -> Option<PathBuf> {
    let folder = named.parent()?;
    let name = named.file_name()?.to_owned();
    let entries = backend.open_folder(folder).ok()?.list(Path::new("")).ok()?;
    let deliveries = file_names::deliveries(&entries.into_iter().map(|entry| entry.name).collect::<Vec<_>>());
    let mut downloads =
        deliveries.iter().filter(|delivery| delivery.loose_files.iter().flatten().any(|own| *own == name));
    match (downloads.next(), downloads.next()) {
        (Some(download), None) => Some(folder.join(download.name())),
        _ => None,
    }
}

/// Returns up to `most` of a regular file's first bytes, or `None` if they can't be read.
fn start_of(backend: &dyn Backend, path: &Path, most: u64) -> Option<Vec<u8>> {
    let folder = backend.open_folder(path.parent()?).ok()?;
    let name = Path::new(path.file_name()?);
    let size = folder.stat(name).ok().filter(|metadata| metadata.kind == Kind::File)?.stamp.size;
    let mut head = vec![0; size.min(most) as usize];
    folder.open(name, Access::Small).ok()?.read_exact_at(&mut head, 0).ok().map(|()| head)
}

pub(super) fn has_map(backend: &dyn Backend, folder: &Path) -> bool {
    let Ok(folder) = backend.open_folder(folder) else { return false };
    Standard::ALL.iter().any(|standard| folder.stat(standard.map_file_name().as_ref()).is_ok())
}
