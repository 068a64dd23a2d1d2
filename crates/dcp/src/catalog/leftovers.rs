//! Finds leftovers: the files among the sources that are no part of any package, and so would not be in a copy of
//! one.

use std::collections::{HashMap, HashSet};
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use dcp_format::Standard;
use dcp_format::archive::file_names::{self, Delivery};

use super::kdms::{self, KdmFile};
use super::map_file::MapFile;
use super::scope::{Scope, is_ignored_name};
use super::strays::MappedPaths;
use super::volume_set::VolumeSet;
use crate::finding::{Code, Finding};
use crate::storage::{Directory, Kind, OpenDirectory};
use crate::text;

/// How many levels deeper the search for leftovers goes than the search for maps.
const MORE_DEPTH: usize = 10;
/// The files that file browsers leave in any folder, which are not worth reporting.
const CLUTTER: [&str; 3] = ["Thumbs.db", "desktop.ini", "Icon\r"];

/// A file among the sources that belongs to no package.
#[derive(Clone)]
pub struct Leftover {
    pub path: PathBuf,
    /// The path of the asset map in the file's folder, or in the nearest folder above.
    pub map: Option<PathBuf>,
    pub kdm: Option<Arc<KdmFile>>,
}

/// Returns the leftovers in the sources and in the archives that hold volumes, sorted by path. The `known` KDMs are
/// sorted by path too, and are not read again.
pub fn find(scope: &Scope, sets: &[Arc<VolumeSet>], known: &[Arc<KdmFile>]) -> Vec<Leftover> {
    let mut maps: HashMap<&Path, Vec<(&Arc<MapFile>, &Path)>> = HashMap::new();
    for set in sets {
        for volume in set.all_volumes() {
            maps.entry(volume.root()).or_default().push((&volume.map_file, set.map_path()));
        }
    }
    let mut used: HashSet<&PathBuf> = sets.iter().flat_map(|set| &set.files_found_elsewhere).collect();
    // Each archive that holds a volume is opened through any one directory in it.
    let mut archives: HashMap<&Path, &Directory> = HashMap::new();
    for directory in sets.iter().flat_map(|set| set.all_volumes()).map(|volume| &*volume.map_file.directory) {
        if let Some(enclosing_archive) = &directory.enclosing_archive {
            used.extend(&enclosing_archive.files);
            archives.insert(&enclosing_archive.path, directory);
        }
    }
    let mut leftovers = Vec::new();
    let mut seen = HashSet::new();
    let mut queue: Vec<_> = scope
        .sources
        .roots()
        .chain(archives.keys().copied())
        .map(|root| (root.to_owned(), 0, MappedPaths::default(), None))
        .collect();
    // Outer sources are visited first, so that each folder knows the paths of all maps above it.
    queue.sort_by(|a, b| b.0.cmp(&a.0));
    while let Some((folder, depth, mapped, map)) = queue.pop() {
        let archive = folder.ancestors().find_map(|path| archives.get(path).copied());
        let Ok(open) = scope.open_within(archive, &folder) else { continue };
        if !seen.insert(folder.clone()) {
            continue;
        }
        let own = maps.get(&*folder).map_or(&[][..], Vec::as_slice);
        let mapped = mapped.with(own.iter().map(|&(map_file, _)| Some(map_file)));
        let map = own.first().map(|&(_, path)| path).or(map);
        for entry in open.list(Path::new("")).unwrap_or_default() {
            let path = folder.join(&entry.name);
            if is_ignored_name(&entry.name) || CLUTTER.iter().any(|name| entry.name == *name) {
                continue;
            }
            if entry.kind == Kind::Folder {
                if depth < scope.options.depth.saturating_add(MORE_DEPTH)
                    && !scope.options.excluded.contains(&path)
                {
                    queue.push((path, depth + 1, mapped.clone(), map));
                }
                continue;
            }
            let is_volumes_own = !own.is_empty() && is_map_or_index(&entry.name);
            let is_link_to_package = entry.kind == Kind::Link
                && (mapped.has_folder(&path)
                    || scope.sources.follow(&path).is_ok_and(|(_, to)| to.kind == Kind::Folder));
            if !(is_volumes_own || is_link_to_package || mapped.has_file(&path) || used.contains(&path)) {
                leftovers.extend(of_file(&open, &entry.name, map, known, scope));
            }
        }
    }
    for file in scope.sources.keys.iter().chain(&scope.sources.archives).filter(|file| !used.contains(file)) {
        let open = file.parent().and_then(|folder| scope.sources.open(folder, false).ok());
        if let Some((open, name)) = open.zip(file.file_name()) {
            leftovers
                .extend(of_file(&open, name, None, known, scope).into_iter().filter(|it| it.kdm.is_some()));
        }
    }
    if scope.options.seeks_kdms_beside {
        leftovers.extend(
            kdms_beside(scope, sets).into_iter().filter(|leftover| !scope.sources.contains(&leftover.path)),
        );
    }
    leftovers.sort_by(|a, b| a.path.cmp(&b.path));
    leftovers.dedup_by(|a, b| a.path == b.path);
    leftovers
}

/// Returns a finding for each file that was named as a source and starts like a KDM, but could not be read as one.
pub fn unreadable_kdms(scope: &Scope, leftovers: &[Leftover]) -> Vec<Finding> {
    let is_read = |path: &PathBuf| leftovers.iter().any(|it| it.path == *path && it.kdm.is_some());
    let finding =
        |path| Finding::new(Code::BrokenXml, "it is a KDM that is cut off or garbled").in_file(path);
    scope.sources.keys.iter().filter(|path| !is_read(path)).map(finding).collect()
}

/// Returns the KDMs for the sets' encrypted titles that lie beside the sets' folders or archives. Links are not
/// followed.
fn kdms_beside(scope: &Scope, sets: &[Arc<VolumeSet>]) -> Vec<Leftover> {
    let mut wanted = HashSet::new();
    let mut folders = HashSet::new();
    for set in sets {
        for playlist in set.playlists.iter().filter(|playlist| playlist.composition.is_encrypted()) {
            wanted.insert(set.assets[playlist.asset].id);
            for directory in set.all_volumes().map(|volume| &volume.map_file.directory) {
                folders.extend(
                    directory
                        .enclosing_archive
                        .as_ref()
                        .map_or(&directory.path, |archive| &archive.path)
                        .parent(),
                );
            }
        }
    }
    let mut kdms = Vec::new();
    for open in folders.into_iter().filter_map(|folder| scope.open(folder).ok()) {
        let entries = open.list(Path::new("")).unwrap_or_default();
        for entry in entries.iter().filter(|entry| entry.kind == Kind::File && !is_ignored_name(&entry.name))
        {
            kdms.extend(of_file(&open, &entry.name, None, &[], scope));
        }
    }
    kdms.retain(|leftover| {
        leftover.kdm.as_ref().and_then(|file| file.kdm.composition).is_some_and(|id| wanted.contains(&id))
    });
    kdms
}

/// Returns the file as a leftover, or its members if it is a small archive with KDMs, which is how they are usually
/// sent.
fn of_file(
    folder: &OpenDirectory,
    name: &OsStr,
    map: Option<&Path>,
    known: &[Arc<KdmFile>],
    scope: &Scope,
) -> Vec<Leftover> {
    let leftover = |folder: &OpenDirectory, name: &Path| {
        let path = folder.directory.path.join(name);
        let may_be_kdm = name
            .extension()
            .is_some_and(|ending| ["xml", "kdm"].iter().any(|it| ending.eq_ignore_ascii_case(it)))
            || scope.sources.keys.contains(&path);
        let kdm = match known.binary_search_by(|file| file.path.cmp(&path)) {
            Ok(index) => Some(Arc::clone(&known[index])),
            Err(_) if may_be_kdm => KdmFile::read(folder, name, scope).ok(),
            Err(_) => None,
        };
        Leftover { kdm, map: map.map(Path::to_owned), path }
    };
    let mut inside = Vec::new();
    let is_small = || folder.stat(name.as_ref()).is_ok_and(|it| it.stamp.size <= kdms::MAX_ARCHIVE_SIZE);
    if file_names::is_archive(name)
        && is_small()
        && let Ok(root) = scope.sources.open_delivery(folder, &Delivery::of_file(name))
        && let Ok(root) = root.open()
    {
        let mut folders = vec![PathBuf::new()];
        while let Some(path) = folders.pop() {
            for entry in root.list(&path).unwrap_or_default().iter().filter(|it| !is_ignored_name(&it.name)) {
                match entry.kind {
                    Kind::Folder => folders.push(path.join(&entry.name)),
                    _ => inside.push(leftover(&root, &path.join(&entry.name))),
                }
            }
        }
    }
    if inside.iter().any(|it| it.kdm.is_some()) { inside } else { vec![leftover(folder, name.as_ref())] }
}

fn is_map_or_index(name: &OsStr) -> bool {
    let mut names =
        Standard::ALL.into_iter().flat_map(|standard| [standard.map_file_name(), standard.index_file_name()]);
    names.any(|own| name.eq_ignore_ascii_case(own))
}

/// Returns a `LeftBehind` finding for each KDM, and a single one for all other leftovers.
pub fn findings<'a>(leftovers: impl IntoIterator<Item = &'a Leftover>) -> Vec<Finding> {
    let (kdms, others): (Vec<&Leftover>, Vec<&Leftover>) =
        leftovers.into_iter().partition(|each| each.kdm.is_some());
    let of_kdm = |leftover: &Leftover| {
        Finding::new(Code::LeftBehind, "it is a KDM, and is not copied").in_file(&leftover.path)
    };
    let mut findings: Vec<Finding> = kdms.into_iter().map(of_kdm).collect();
    if !others.is_empty() {
        let paths = text::first_few(others.iter().map(|other| other.path.display()));
        findings
            .push(Finding::new(Code::LeftBehind, format!("no part of the package, and not copied: {paths}")));
    }
    findings
}
