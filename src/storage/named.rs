//! What a file stands for when the user names it as a source.

use std::path::{Path, PathBuf};

use super::backend::{Access, Backend, Kind};
use crate::format::Standard;
use crate::format::archive::{file_names, tar};
use crate::format::xml::{self, Head};

/// How far above a file its package's map may be.
const MAX_LEVELS: usize = 10;

pub(super) enum Named {
    /// Or else nothing that we know, which is then reported as no map.
    Map,
    Archive,
    /// One of the files of the package in this folder.
    PartOf(PathBuf),
}

/// `named` lies in a folder that is free of links, and leads to `real`.
pub(super) fn classify(backend: &dyn Backend, named: &Path, real: &Path) -> Named {
    let (name, head) = (named.file_name().unwrap_or_default(), head_of(backend, real).unwrap_or_default());
    let is_named_as_map =
        Standard::ALL.iter().any(|standard| name.eq_ignore_ascii_case(standard.map_file_name()));
    if is_named_as_map || xml::sniff(&head) == Head::Root("AssetMap".into()) {
        return Named::Map;
    }
    let starts_as_archive =
        head.starts_with(b"PK\x03\x04") || tar::is_header(&head) || file_names::packer_of(&head).is_some();
    if file_names::is_archive(name) || starts_as_archive {
        return Named::Archive;
    }
    let home = named.ancestors().skip(1).take(MAX_LEVELS).find(|folder| has_map(backend, folder));
    home.map_or(Named::Map, |folder| Named::PartOf(folder.into()))
}

fn head_of(backend: &dyn Backend, path: &Path) -> Option<Vec<u8>> {
    let (folder, name) = (backend.open_folder(path.parent()?).ok()?, Path::new(path.file_name()?));
    let size = folder.look(name).ok().filter(|metadata| metadata.kind == Kind::File)?.stamp.size;
    let mut head = vec![0; size.min(4096) as usize];
    folder.open(name, Access::Small).ok()?.read_exact_at(&mut head, 0).ok().map(|()| head)
}

fn has_map(backend: &dyn Backend, folder: &Path) -> bool {
    let Ok(folder) = backend.open_folder(folder) else { return false };
    Standard::ALL.iter().any(|standard| folder.look(standard.map_file_name().as_ref()).is_ok())
}
