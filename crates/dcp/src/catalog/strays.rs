//! Finds strays: what lies in the sources, looks like part of a package, and is named by no map. No verdict covers a
//! stray.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use dcp_format::chunk_path::{self, fold};
use dcp_format::hash::Fingerprint;
use dcp_format::transfer_names::final_name;
use dcp_format::{composition, kdm, packing_list};

use super::content::Content;
use super::documents;
use super::folder_contents::{FolderContents, STUB_ENDING};
use super::map_file::MapFile;
use super::names::{self, name_as_text};
use super::scope::Scope;
use super::volume_set::VolumeSet;
use crate::finding::{Code, Finding};
use crate::storage::OpenDirectory;
use crate::text;

/// A file or folder that looks like part of a package and is in no map.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Stray {
    /// The folder that holds the stray, or the stray itself if it is a folder.
    folder: PathBuf,
    kind: StrayKind,
    path: PathBuf,
}

/// What a stray is. Of several in one folder, the kind that comes first here is reported.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum StrayKind {
    /// A folder that holds an unfinished copy, split or join.
    UnfinishedCopy,
    /// A note that OneDrive left in place of a file that it could not fetch.
    Stub,
    UnfinishedMap,
    MisnamedMap,
    /// A packing list or a composition.
    Document,
    /// A track file or a volume index, in a folder where no map names anything.
    Remnant,
    /// An unmapped track file beside a package's own.
    SpareTrack,
    /// A folder below the search's depth.
    TooDeep,
    /// A KDM. It is no fault, and explains why a source has no map.
    Kdm,
}

/// The paths that the maps in and above a folder name.
#[derive(Clone, Default)]
pub struct MappedPaths {
    by_map: Vec<Arc<PathsOfMap>>,
    /// True if a map could not be read, so that any file here may belong to it.
    has_unreadable_map: bool,
}

/// A small value that is equal for `MappedPaths` that come from equal maps.
#[derive(PartialEq, Eq)]
pub struct MappedPathsKey {
    maps: BTreeSet<Fingerprint>,
    has_unreadable_map: bool,
}

struct PathsOfMap {
    map_file: Arc<MapFile>,
    names: OnceLock<Names>,
}

/// The case-folded paths and the Ids that one map names.
struct Names {
    files: HashSet<String>,
    folders: HashSet<String>,
    ids: HashSet<uuid::Uuid>,
}

impl Stray {
    /// Returns the file's name if it starts as a KDM does.
    pub(super) fn kdm_name(&self) -> Option<&Path> {
        if self.kind == StrayKind::Kdm { self.path.file_name().map(Path::new) } else { None }
    }
}

impl PathsOfMap {
    fn names(&self) -> &Names {
        self.names.get_or_init(|| {
            let map = &self.map_file.map;
            let paths = map.chunks().flat_map(|chunk| chunk_path::readings(&chunk.path).unwrap_or_default());
            let files: HashSet<String> = paths.map(|path| fold(&path)).collect();
            let folders = files.iter().flat_map(|path| names::parents(path)).map(str::to_owned).collect();
            Names { files, folders, ids: map.assets.iter().map(|asset| asset.id).collect() }
        })
    }

    fn relative(&self, path: &Path) -> Option<String> {
        Some(fold(&name_as_text(path.strip_prefix(self.map_file.root()).ok()?.as_os_str())))
    }
}

impl MappedPaths {
    /// Returns these paths together with those of a folder's own maps. `None` stands for a map that could not be
    /// read.
    pub fn with<'a>(&self, maps: impl Iterator<Item = Option<&'a Arc<MapFile>>>) -> Self {
        let mut mapped = self.clone();
        for map_file in maps {
            match map_file.cloned() {
                Some(map_file) => {
                    mapped.by_map.push(Arc::new(PathsOfMap { map_file, names: OnceLock::new() }))
                }
                None => mapped.has_unreadable_map = true,
            }
        }
        mapped
    }

    pub fn key(&self) -> MappedPathsKey {
        let maps = self.by_map.iter().map(|mapped| mapped.map_file.fingerprint).collect();
        MappedPathsKey { maps, has_unreadable_map: self.has_unreadable_map }
    }

    pub(super) fn has_file(&self, path: &Path) -> bool {
        self.by_map.iter().any(|map| map.relative(path).is_some_and(|name| map.names().files.contains(&name)))
    }

    /// Returns whether the folder is a map's own, or holds a file that a map names.
    pub(super) fn has_folder(&self, path: &Path) -> bool {
        let is_named =
            |map: &PathsOfMap, name: String| name.is_empty() || map.names().folders.contains(&name);
        self.by_map.iter().any(|map| map.relative(path).is_some_and(|name| is_named(map, name)))
    }

    /// Returns the paths of the folder's `suspects` that no map names.
    fn unmapped(&self, contents: &FolderContents) -> Vec<PathBuf> {
        let mut names: HashSet<&[u8]> =
            contents.suspects.iter().map(|name| name.as_encoded_bytes()).collect();
        // Nearly always the folder's own map names every suspect to the letter, which is quick to see.
        for mapped in self.by_map.iter().filter(|mapped| mapped.map_file.root() == contents.path) {
            for chunk in mapped.map_file.map.chunks() {
                names.remove(chunk.path.as_bytes());
            }
        }
        let left = contents.suspects.iter().filter(|name| names.contains(name.as_encoded_bytes()));
        left.map(|name| contents.path.join(name)).filter(|path| !self.has_file(path)).collect()
    }
}

/// Returns the strays in one folder, which is `depth` levels below its source.
pub fn find(
    contents: &FolderContents,
    depth: usize,
    folder: &OpenDirectory,
    mapped: &MappedPaths,
    scope: &Scope,
) -> Vec<Stray> {
    let stray = |kind, path| Stray { folder: contents.path.clone(), kind, path };
    let mut strays = Vec::new();
    if contents.has_unfinished_copy {
        strays.push(stray(StrayKind::UnfinishedCopy, contents.path.clone()));
    }
    let stubs = contents.stubs.iter().map(|name| contents.path.join(name));
    strays.extend(stubs.filter(|path| !mapped.has_file(path)).map(|path| stray(StrayKind::Stub, path)));
    if mapped.has_unreadable_map {
        return strays;
    }
    let of_file = |path: PathBuf| Some(stray(kind_of(&path, contents, folder, mapped, scope)?, path));
    strays.extend(mapped.unmapped(contents).into_iter().filter_map(of_file));
    if !scope.goes_below(depth) {
        let unsearched = contents.subfolders.iter().filter(|subfolder| !mapped.has_folder(subfolder));
        strays.extend(unsearched.map(|path| Stray {
            folder: path.clone(),
            kind: StrayKind::TooDeep,
            path: path.clone(),
        }));
    }
    strays
}

/// Tells what kind of stray an unmapped file is, or returns `None` if it is none.
fn kind_of(
    path: &Path,
    contents: &FolderContents,
    folder: &OpenDirectory,
    mapped: &MappedPaths,
    scope: &Scope,
) -> Option<StrayKind> {
    let name = path.file_name()?;
    let lower_name = name.to_string_lossy().to_lowercase();
    if contents.maps.is_empty() && final_name(&lower_name).is_some_and(|name| name.starts_with("assetmap")) {
        return Some(StrayKind::UnfinishedMap);
    }
    if lower_name.contains(".mxf") || lower_name.starts_with("volindex") {
        if !mapped.has_folder(&contents.path) {
            return Some(StrayKind::Remnant);
        }
        return lower_name.ends_with(".mxf").then_some(StrayKind::SpareTrack);
    }
    let content = Content::of_file(scope.sources.find(folder, Path::new(name).into()).ok()??);
    match documents::root_name(&content).ok()??.as_str() {
        "AssetMap" if contents.maps.is_empty() => Some(StrayKind::MisnamedMap),
        kdm::ROOT => Some(StrayKind::Kdm),
        packing_list::ROOT | composition::ROOT => {
            // A second file of a mapped document is no package of its own.
            let is_mapped = |id| mapped.by_map.iter().any(|map| map.names().ids.contains(id));
            let is_duplicate =
                mapped.has_folder(&contents.path) && documents::inner_ids(&content).iter().any(is_mapped);
            (!is_duplicate).then_some(StrayKind::Document)
        }
        _ => None,
    }
}

/// Returns one finding for each folder with strays, and one for all folders that lie too deep. A file that a set uses
/// under another name is no stray.
pub fn findings(mut strays: Vec<Stray>, sets: &[Arc<VolumeSet>], depth: usize) -> Vec<Finding> {
    let used: HashSet<&PathBuf> = sets.iter().flat_map(|set| &set.files_found_elsewhere).collect();
    strays.retain(|stray| stray.kind != StrayKind::Kdm && !used.contains(&stray.path));
    strays.sort();
    strays.dedup();
    let (too_deep, strays): (Vec<Stray>, _) =
        strays.into_iter().partition(|stray| stray.kind == StrayKind::TooDeep);
    let of_folder = |strays: &[Stray]| {
        let first = &strays[0];
        let names = strays.iter().filter_map(|stray| stray.path.file_name());
        let names = text::first_few(names.map(|name| name.display()));
        let (code, message) = match first.kind {
            StrayKind::UnfinishedCopy => {
                (Code::UnfinishedCopy, "it holds an unfinished copy, split or join".into())
            }
            StrayKind::MisnamedMap => {
                let message =
                    "it is an asset map under a name that nothing looks for, so its package is not checked";
                return Finding::new(Code::MisnamedMap, message).in_file(&first.path);
            }
            StrayKind::Stub => (Code::DownloadStub, describe_stubs(strays)),
            StrayKind::UnfinishedMap => {
                (Code::UnfinishedTransfer, format!("its asset map has not finished arriving: {names}"))
            }
            StrayKind::SpareTrack => (Code::UnmappedFile, format!("the map does not name {names}")),
            _ => {
                (Code::UnmappedPackage, format!("no asset map names {names}, so that package is not checked"))
            }
        };
        Finding::new(code, message).in_file(&first.folder)
    };
    let mut findings: Vec<Finding> = strays
        .chunk_by(|a, b| a.folder == b.folder && (a.kind == StrayKind::Stub) == (b.kind == StrayKind::Stub))
        .map(of_folder)
        .collect();
    if let [first, others @ ..] = &too_deep[..] {
        let more = if others.is_empty() {
            String::new()
        } else {
            format!(", like {}", text::count(others.len(), "other folder"))
        };
        let message =
            format!("it lies more than {depth} levels down{more}, and was not searched for packages");
        findings.push(Finding::new(Code::TooDeep, message).in_file(&first.path));
    }
    findings
}

fn describe_stubs(strays: &[Stray]) -> String {
    let stubs = strays.iter().filter(|stray| stray.kind == StrayKind::Stub);
    let names: Vec<_> = stubs.filter_map(|stub| Some(stub.path.file_name()?.to_string_lossy())).collect();
    let lost = text::first_few(names.iter().map(|name| name.trim_end_matches(STUB_ENDING)));
    format!("OneDrive could not fetch {lost}, and left {} instead", text::first_few(&names))
}

pub(super) fn are_only_kdms(strays: &[Stray]) -> bool {
    !strays.is_empty() && strays.iter().all(|stray| stray.kind == StrayKind::Kdm)
}

/// Returns the likeliest reason why a source has no map, or `None` if it has no strays either.
pub(super) fn explain_no_map(strays: &[Stray]) -> Option<String> {
    let Stray { folder, kind, path } = strays.iter().min_by_key(|stray| (stray.kind, &stray.path))?;
    let folder = folder.display();
    let path = path.display();
    Some(match kind {
        StrayKind::UnfinishedCopy => {
            format!("{folder} holds an unfinished copy, split or join: run that command again")
        }
        StrayKind::MisnamedMap => {
            format!("{path} is a map under another name: call it ASSETMAP.xml, or ASSETMAP for Interop")
        }
        StrayKind::Stub => format!("in {folder}, {}", describe_stubs(strays)),
        StrayKind::UnfinishedMap => format!("{path} is a map whose transfer has not finished"),
        StrayKind::Document => format!("{folder} has XML files and no map"),
        StrayKind::Remnant | StrayKind::SpareTrack => format!("{folder} has files of a package and no map"),
        StrayKind::Kdm => format!("{path} is only a KDM"),
        StrayKind::TooDeep => format!("{folder} lies too deep, and was not searched"),
    })
}
