//! Searches the sources for asset maps.

use std::collections::{BTreeSet, HashSet, VecDeque};
use std::ffi::{OsStr, OsString};
use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use super::names::WORK_FOLDERS;
use super::sources::{Sources, describe};
use crate::finding::{Code, Finding};
use crate::format::Standard;
use crate::text;

/// What operating systems keep on a drive for themselves. A package in the bin is not on offer.
const SYSTEM_FOLDERS: [&str; 6] =
    ["lost+found", "System Volume Information", "$RECYCLE.BIN", "RECYCLER", "__MACOSX", "@eaDir"];

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct MapLocation {
    /// Canonical.
    pub root: PathBuf,
    pub map_name: OsString,
    pub index_names: Vec<OsString>,
}

/// What one folder holds, as far as the search cares.
#[derive(Default)]
pub struct Listing {
    pub maps: Vec<MapLocation>,
    /// Canonical.
    pub subfolders: Vec<PathBuf>,
    pub findings: Vec<Finding>,
    has_xml: bool,
    is_unfinished: bool,
}

/// Sorted, each once.
pub(super) fn find_maps(sources: &Sources, findings: &mut Vec<Finding>) -> Vec<MapLocation> {
    let mut maps: BTreeSet<MapLocation> =
        sources.map_files.iter().map(|file| named_map(file, sources)).collect();
    for source in &sources.folders {
        maps.extend(search(source, sources, findings));
    }
    maps.into_iter().collect()
}

fn named_map(file: &Path, sources: &Sources) -> MapLocation {
    let root = file.parent().unwrap_or(file).to_owned();
    let listed = list(&root, sources, |_| true).ok().and_then(|listing| listing.maps.into_iter().next());
    let index_names = listed.map_or_else(
        || Standard::ALL.map(|standard| standard.index_file_name().into()).to_vec(),
        |location| location.index_names,
    );
    MapLocation { root, map_name: file.file_name().unwrap_or_default().into(), index_names }
}

fn search(source: &Path, sources: &Sources, findings: &mut Vec<Finding>) -> Vec<MapLocation> {
    let mut maps = Vec::new();
    let (mut folder_with_xml, mut unfinished) = (None, None);
    // Breadth first, so that a folder is seen at its least depth however many links lead to it.
    let mut seen = HashSet::from([source.to_owned()]);
    let mut queue = VecDeque::from([(source.to_owned(), 0)]);
    while let Some((folder, depth)) = queue.pop_front() {
        match list(&folder, sources, |_| true) {
            Ok(listing) => {
                maps.extend(listing.maps);
                if depth < sources.options.depth {
                    findings.extend(listing.findings);
                    let unseen =
                        listing.subfolders.into_iter().filter(|subfolder| seen.insert(subfolder.clone()));
                    queue.extend(unseen.map(|subfolder| (subfolder, depth + 1)));
                }
                unfinished = unfinished.or(listing.is_unfinished.then(|| folder.clone()));
                folder_with_xml = folder_with_xml.or(listing.has_xml.then_some(folder));
            }
            Err(error) if depth == 0 => {
                findings
                    .push(Finding::new(Code::UnreadableSource, describe(&error, &folder)).in_file(folder));
                return maps;
            }
            Err(error) => findings.push(skipped_folder(&error, &folder)),
        }
    }
    if maps.is_empty() {
        let levels = text::count(sources.options.depth, "level");
        let mut message = format!("no ASSETMAP.xml or ASSETMAP is here or up to {levels} below");
        if let Some(folder) = unfinished {
            message +=
                &format!("; {} holds an unfinished split or join: run that command again", folder.display());
        } else if let Some(folder) = folder_with_xml {
            message += &format!("; {} has XML files and no map", folder.display());
        }
        findings.push(Finding::new(Code::NoAssetMap, message).in_file(source));
    }
    maps
}

pub fn skipped_folder(error: &io::Error, folder: &Path) -> Finding {
    Finding::new(Code::SkippedFolder, describe(error, folder)).in_file(folder)
}

pub fn is_passed_over(name: &OsStr) -> bool {
    name.as_encoded_bytes().starts_with(b".")
        || SYSTEM_FOLDERS.iter().any(|system| name.eq_ignore_ascii_case(system))
}

/// A link is looked through only if it `may_follow`.
pub fn list(folder: &Path, sources: &Sources, may_follow: impl Fn(&Path) -> bool) -> io::Result<Listing> {
    let is_one_of = |name: &OsStr, file_name: fn(Standard) -> &'static str| {
        Standard::ALL.into_iter().any(|standard| name.eq_ignore_ascii_case(file_name(standard)))
    };
    let mut listing = Listing::default();
    let (mut map_names, mut index_names) = (Vec::new(), Vec::new());
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name();
        let Ok(kind) = entry.file_type() else { continue };
        listing.is_unfinished |= WORK_FOLDERS.iter().any(|work| name == *work);
        if is_passed_over(&name) {
            continue;
        }
        if kind.is_dir() {
            listing.subfolders.push(entry.path());
        } else if is_one_of(&name, Standard::map_file_name) {
            map_names.push(name);
        } else if is_one_of(&name, Standard::index_file_name) {
            index_names.push(name);
        } else if kind.is_symlink() && may_follow(&entry.path()) {
            listing.add_link(&entry.path(), sources);
        } else {
            listing.has_xml |= name.as_encoded_bytes().ends_with(b".xml");
        }
    }
    listing.subfolders.retain(|path| !sources.options.excluded.contains(path));
    listing.subfolders.sort();
    index_names.sort();
    let location =
        |map_name| MapLocation { root: folder.to_owned(), map_name, index_names: index_names.clone() };
    listing.maps = map_names.into_iter().map(location).collect();
    Ok(listing)
}

impl Listing {
    fn add_link(&mut self, link: &Path, sources: &Sources) {
        let Some(target) = link.canonicalize().ok().filter(|target| target.is_dir()) else { return };
        let is_in_own_mount = sources.options.excluded.iter().any(|mount| target.starts_with(mount));
        if is_in_own_mount || link.starts_with(&target) {
            return;
        }
        if sources.allows(&target) {
            self.subfolders.push(target);
        } else {
            let message = format!("it is a link to {}, outside the sources", target.display());
            self.findings.push(Finding::new(Code::SkippedLink, message).in_file(link));
        }
    }
}
