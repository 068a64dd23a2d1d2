//! What a file stands for when the user names it as a source.

use std::path::{Path, PathBuf};

use dcp_format::archive::{file_names, tar};
use dcp_format::asset_map::AssetMap;
use dcp_format::xml::{self, Head};
use dcp_format::{MAX_DOCUMENT_SIZE, Standard, chunk_path, kdm};

use super::backend::{Access, Backend};
use crate::platform::metadata::Kind;

/// How far above a file its package's map may be.
const MAX_LEVELS: usize = 10;

pub(super) enum Named {
    /// Or else nothing that we know, which is then reported as no map.
    Map,
    /// The file itself, or for a loose file of a download one of its zips.
    Archive(PathBuf),
    Key,
    /// It lies in or below the package in this folder, and is not its own.
    Stranger(PathBuf),
    /// One of the files of the package in this folder.
    PartOf(PathBuf),
    /// It lies in a dcpfs mount, where it stands for the packages in these folders.
    Mounted(Vec<PathBuf>),
}

/// `named` lies in a folder that is free of links, and leads to `real`.
pub(super) fn classify(backend: &dyn Backend, named: &Path, real: &Path) -> Named {
    let (name, head) =
        (named.file_name().unwrap_or_default(), start_of(backend, real, 4096).unwrap_or_default());
    let is_named_as_map =
        Standard::ALL.iter().any(|standard| name.eq_ignore_ascii_case(standard.map_file_name()));
    if is_named_as_map || xml::sniff(&head) == Head::Root("AssetMap".into()) {
        return Named::Map;
    }
    let starts_as_archive = head.starts_with(b"PK\x03\x04")
        || tar::is_header(&head)
        || file_names::describe_compression(&head).is_some();
    if file_names::is_archive(name) || starts_as_archive {
        return Named::Archive(real.into());
    }
    match home_of(backend, named) {
        Some(home) if is_part_of(backend, named, home) => Named::PartOf(home.into()),
        _ if xml::sniff(&head) == Head::Root(kdm::ROOT.into()) => Named::Key,
        Some(home) => Named::Stranger(home.into()),
        None => download_beside(backend, named).map_or(Named::Map, Named::Archive),
    }
}

/// The nearest folder above the file that has a map.
pub(super) fn home_of<'a>(backend: &dyn Backend, file: &'a Path) -> Option<&'a Path> {
    file.ancestors().skip(1).take(MAX_LEVELS).find(|folder| has_map(backend, folder))
}

/// By the map, or else by its name: a track that was renamed is in no map.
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

fn download_beside(backend: &dyn Backend, named: &Path) -> Option<PathBuf> {
    let (folder, name) = (named.parent()?, named.file_name()?.to_owned());
    let entries = backend.open_folder(folder).ok()?.list(Path::new("")).ok()?;
    let deliveries = file_names::deliveries(&entries.into_iter().map(|entry| entry.name).collect::<Vec<_>>());
    let mut downloads =
        deliveries.iter().filter(|it| it.loose_files.iter().flatten().any(|own| *own == name));
    downloads.next().filter(|_| downloads.next().is_none()).map(|download| folder.join(download.name()))
}

fn start_of(backend: &dyn Backend, path: &Path, most: u64) -> Option<Vec<u8>> {
    let (folder, name) = (backend.open_folder(path.parent()?).ok()?, Path::new(path.file_name()?));
    let size = folder.look(name).ok().filter(|metadata| metadata.kind == Kind::File)?.stamp.size;
    let mut head = vec![0; size.min(most) as usize];
    folder.open(name, Access::Small).ok()?.read_exact_at(&mut head, 0).ok().map(|()| head)
}

pub(super) fn has_map(backend: &dyn Backend, folder: &Path) -> bool {
    let Ok(folder) = backend.open_folder(folder) else { return false };
    Standard::ALL.iter().any(|standard| folder.look(standard.map_file_name().as_ref()).is_ok())
}
