//! Searches the sources for asset maps: first in their folders, and then in their archives.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use dcp_format::Standard;
use dcp_format::archive::file_names::Delivery;
use rayon::prelude::*;

use super::folder_contents::{self, FolderContents};
use super::kdms::{self, KdmFile};
use super::map_file::{MapFile, MapLocation, refusal_finding};
use super::scope::Scope;
use super::strays::{self, MappedPaths, Stray};
use crate::finding::{Code, Finding};
use crate::storage::{ArchiveFault, Directory, FaultKind, OpenDirectory};
use crate::text;

/// An asset map, or the finding that says why it can't be read.
pub type ReadMap = Result<Arc<MapFile>, Box<Finding>>;

/// The maps, strays, KDMs and findings that a search has gathered.
#[derive(Default, Clone)]
pub struct SearchResults {
    pub maps: Vec<(PathBuf, ReadMap)>,
    pub strays: Vec<Stray>,
    pub kdms: Vec<Arc<KdmFile>>,
    pub findings: Vec<Finding>,
}

/// A folder to visit, with the paths that the maps above it name.
struct Visit {
    folder: PathBuf,
    mapped: MappedPaths,
}

/// What a visit found in one folder, and what is to be searched next.
#[derive(Default)]
struct Visited {
    found: SearchResults,
    next: Vec<Visit>,
    /// The folder's archives, each with the folder's path.
    deliveries: Vec<(PathBuf, Delivery)>,
}

/// A search of one source folder, or of the archive whose root is `archive`.
struct MapSearch<'a> {
    scope: &'a Scope,
    archive: Option<&'a Directory>,
}

impl SearchResults {
    pub fn add(&mut self, other: Self) {
        self.maps.extend(other.maps);
        self.strays.extend(other.strays);
        self.kdms.extend(other.kdms);
        self.findings.extend(other.findings);
    }

    fn add_kdm(&mut self, read: Result<Arc<KdmFile>, Box<Finding>>) {
        match read {
            Ok(kdm) => self.kdms.push(kdm),
            Err(note) => self.findings.push(*note),
        }
    }

    /// Returns whether KDMs were read, and nothing else looks like a package or a part of one.
    fn has_only_kdms(&self) -> bool {
        self.maps.is_empty() && !self.kdms.is_empty() && strays::are_only_kdms(&self.strays)
    }

    fn of_finding(finding: Finding) -> Self {
        Self { findings: vec![finding], ..Self::default() }
    }

    /// Reports the archives that can't be read in place as merely skipped. One that lies beside packages may be
    /// anything.
    pub fn excuse_packed_archives(&mut self) {
        for finding in self.findings.iter_mut().filter(|finding| finding.code == Code::PackedArchive) {
            finding.excuse = Some(Code::SkippedArchive);
        }
    }

    /// Adds a finding that says why a source has no map, unless it has one or an error already explains that.
    fn explain_if_empty(&mut self, source: &Path, depth: usize) {
        if !self.maps.is_empty() || self.findings.iter().any(Finding::is_error) {
            return;
        }
        let mut message =
            format!("no ASSETMAP.xml or ASSETMAP is here or up to {} below", text::count(depth, "level"));
        if let Some(reason) = strays::explain_no_map(&std::mem::take(&mut self.strays)) {
            message += &format!("; {reason}");
        }
        self.findings.push(Finding::new(Code::NoAssetMap, message).in_file(source));
    }
}

/// Searches every source of the scope.
pub(super) fn search_all(scope: &Scope) -> SearchResults {
    let mut found = SearchResults::default();
    for (path, cause) in &scope.sources.unreadable {
        found.findings.push(Finding::new(Code::UnreadableSource, cause).in_file(path));
    }
    for file in &scope.sources.files {
        found.maps.push((file.clone(), read_named_map(file, scope)));
    }
    for source in &scope.sources.folders {
        let mut in_source = MapSearch { scope, archive: None }.run(source);
        if !(scope.options.accepts_kdms_alone && in_source.has_only_kdms()) {
            in_source.explain_if_empty(source, scope.options.depth);
        }
        found.add(in_source);
    }
    for read in scope.sources.keys.par_iter().map(|file| read_named_kdm(file, scope)).collect::<Vec<_>>() {
        found.add_kdm(read);
    }
    let mut opened = HashSet::new();
    let mut kdm_files = scope.sources.keys.clone();
    for file in &scope.sources.archives {
        if opened.contains(file) {
            continue;
        }
        let mut inside = search_named_archive(file, scope, &mut opened);
        if inside.maps.is_empty() && strays::are_only_kdms(&inside.strays) {
            kdm_files.push(file.clone());
        } else {
            inside.explain_if_empty(file, scope.options.depth);
        }
        found.add(inside);
    }
    let has_enough = scope.options.accepts_kdms_alone && !found.kdms.is_empty();
    if found.maps.is_empty() && !has_enough {
        let alone =
            |file| Finding::new(Code::NoAssetMap, "it holds only a KDM: name its film too").in_file(file);
        found.findings.extend(kdm_files.into_iter().map(alone));
    }
    let was_opened = |finding: &Finding| finding.file.as_ref().is_some_and(|file| opened.contains(file));
    found.findings.retain(|finding| finding.code != Code::UnopenedArchive || !was_opened(finding));
    found
}

fn open_folder_of(file: &Path, scope: &Scope) -> Result<OpenDirectory, Box<Finding>> {
    let folder = file.parent().unwrap_or(file);
    let open = scope.sources.open(folder, false);
    open.map_err(|error| refusal_finding(&scope.sources.explain(&error, folder), folder).into())
}

fn read_named_kdm(file: &Path, scope: &Scope) -> Result<Arc<KdmFile>, Box<Finding>> {
    KdmFile::read(&open_folder_of(file, scope)?, file.file_name().unwrap_or_default().as_ref(), scope)
}

fn read_named_map(file: &Path, scope: &Scope) -> ReadMap {
    let folder = open_folder_of(file, scope)?;
    let listed = FolderContents::take(&folder, scope, |_| false)
        .ok()
        .and_then(|contents| contents.maps.into_iter().next());
    let index_names = listed.map_or_else(
        || Standard::ALL.map(|standard| standard.index_file_name().into()).to_vec(),
        |location| location.index_names,
    );
    let root = folder.directory.path.clone();
    let map_name = file.file_name().unwrap_or_default().into();
    MapFile::read(&MapLocation { root, map_name, index_names }, &folder, &scope.sources).map(Arc::new)
}

/// Searches an archive that was named as a source, and adds the paths of all its parts to `opened`.
fn search_named_archive(file: &Path, scope: &Scope, opened: &mut HashSet<PathBuf>) -> SearchResults {
    let folder = match open_folder_of(file, scope) {
        Ok(folder) => folder,
        Err(finding) => return SearchResults::of_finding(*finding),
    };
    let name = file.file_name().unwrap_or_default();
    let beside = folder.list(Path::new("")).unwrap_or_default();
    let delivery = folder_contents::deliveries(&beside)
        .into_iter()
        .find(|delivery| delivery.names().any(|own| own == name));
    let delivery = delivery.unwrap_or_else(|| Delivery::of_file(name));
    opened.extend(delivery.names().map(|name| folder.directory.path.join(name)));
    search_delivery(&folder, &delivery, scope)
}

/// Opens an archive, or all the zips of one download, and searches it for maps.
pub fn search_delivery(folder: &OpenDirectory, delivery: &Delivery, scope: &Scope) -> SearchResults {
    let root = match scope.sources.open_delivery(folder, delivery) {
        Ok(root) => root,
        Err(fault) => return SearchResults::of_finding(fault_finding(fault)),
    };
    let mut found = MapSearch { scope, archive: Some(&root) }.run(&root.path);
    if let count @ 1.. = delivery.count_absent() {
        let message = format!("by its numbers, the download lacks at least {}", text::count(count, "file"));
        found.findings.push(Finding::new(Code::DownloadGap, message).in_file(&root.path));
    }
    if let Some(enclosing_archive) =
        root.enclosing_archive.as_ref().filter(|enclosing_archive| !enclosing_archive.skipped.is_empty())
    {
        let message =
            format!("these names would lead out of it: {}", text::first_few(&enclosing_archive.skipped));
        found.findings.push(Finding::new(Code::SkippedMember, message).in_file(&root.path));
    }
    found
}

fn fault_finding(ArchiveFault { kind, file, message }: ArchiveFault) -> Finding {
    let code = match kind {
        FaultKind::Damaged => Code::DamagedArchive,
        FaultKind::LostPart => Code::MissingPart,
        FaultKind::Packed => Code::PackedArchive,
        FaultKind::Unfinished => Code::UnfinishedTransfer,
        FaultKind::Limit => Code::LimitExceeded,
        FaultKind::Unreadable => Code::UnreadableSource,
    };
    Finding::new(code, message).in_file(file)
}

/// Returns the strays of one folder, which is `depth` levels below its source, and the KDMs among them.
pub fn unmapped_files(
    contents: &FolderContents,
    depth: usize,
    folder: &OpenDirectory,
    mapped: &MappedPaths,
    scope: &Scope,
) -> SearchResults {
    let strays = strays::find(contents, depth, folder, mapped, scope);
    let names: Vec<&Path> = strays.iter().filter_map(Stray::kdm_name).collect();
    let mut found = SearchResults::default();
    // This is not done in parallel, since under `--watch` a hung drive must hold up no shared thread.
    for name in names {
        found.add_kdm(KdmFile::read(folder, name, scope));
    }
    SearchResults { strays, ..found }
}

/// Passes over an archive whose source holds an unpacked package. Only the KDMs are taken, and only from a small one,
/// since a zip is how they are usually sent.
pub fn pass_over(
    archive: Option<&Directory>,
    folder: &Path,
    delivery: &Delivery,
    scope: &Scope,
) -> SearchResults {
    let is_small = |open: &OpenDirectory| {
        let size = |name| scope.sources.find(open, Path::new(name).into()).ok()?.map(|file| file.stamp.size);
        delivery.names().all(|name| size(name).is_some_and(|size| size <= kdms::MAX_ARCHIVE_SIZE))
    };
    let open = scope.open_within(archive, folder).ok().filter(is_small);
    let inside = open.map(|open| search_delivery(&open, delivery, scope)).unwrap_or_default();
    let mut found = SearchResults::default();
    if !(scope.options.accepts_kdms_alone && inside.has_only_kdms() && inside.findings.is_empty()) {
        let message = "it was passed over, since its source holds an unpacked package";
        found
            .findings
            .push(Finding::new(Code::UnopenedArchive, message).in_file(folder.join(delivery.name())));
    }
    found.findings.extend(inside.findings.into_iter().filter(|finding| finding.code == Code::UnreadableKdm));
    SearchResults { kdms: inside.kdms, ..found }
}

/// Returns the folder's archives, except those that a map names as assets.
pub fn unmapped_deliveries<'a>(
    contents: &'a FolderContents,
    mapped: &'a MappedPaths,
) -> impl Iterator<Item = &'a Delivery> {
    contents.deliveries.iter().filter(|delivery| !mapped.has_file(&contents.path.join(delivery.name())))
}

impl MapSearch<'_> {
    /// Searches level by level, so that a folder is seen at its least depth however many links lead to it.
    fn run(&self, root: &Path) -> SearchResults {
        let mut found = SearchResults::default();
        let mut deliveries = Vec::new();
        let mut seen = HashSet::from([root.to_owned()]);
        let mut level = vec![Visit { folder: root.to_owned(), mapped: MappedPaths::default() }];
        let mut depth = 0;
        while !level.is_empty() {
            let visits = std::mem::take(&mut level).into_par_iter();
            for visited in visits.map(|visit| self.visit(&visit, depth)).collect::<Vec<_>>() {
                found.add(visited.found);
                deliveries.extend(visited.deliveries);
                level.extend(visited.next.into_iter().filter(|next| seen.insert(next.folder.clone())));
            }
            depth += 1;
        }
        if found.maps.is_empty() || self.scope.options.opens_all_archives {
            self.add_deliveries(&deliveries, &mut found);
        } else {
            let each =
                deliveries.par_iter().map(|(folder, it)| pass_over(self.archive, folder, it, self.scope));
            each.collect::<Vec<_>>().into_iter().for_each(|inside| found.add(inside));
        }
        found
    }

    fn add_deliveries(&self, deliveries: &[(PathBuf, Delivery)], found: &mut SearchResults) {
        let search =
            |(folder, delivery): &(PathBuf, Delivery)| match self.scope.open_within(self.archive, folder) {
                Ok(open) => search_delivery(&open, delivery, self.scope),
                Err(error) => {
                    SearchResults::of_finding(folder_contents::unreadable_folder(&error, folder, self.scope))
                }
            };
        for inside in deliveries.par_iter().map(search).collect::<Vec<_>>() {
            found.add(inside);
        }
        if !found.maps.is_empty() {
            found.excuse_packed_archives();
        }
    }

    fn visit(&self, Visit { folder, mapped }: &Visit, depth: usize) -> Visited {
        let scope = self.scope;
        let mut found = SearchResults::default();
        let read_contents =
            |open: OpenDirectory| Ok((FolderContents::take(&open, scope, |_| self.archive.is_none())?, open));
        let (contents, open) = match scope.open_within(self.archive, folder).and_then(read_contents) {
            Ok(opened) => opened,
            Err(error) => {
                found.findings.push(folder_contents::unreadable_folder(&error, folder, scope));
                return Visited { found, ..Visited::default() };
            }
        };
        for location in &contents.maps {
            let map = MapFile::read(location, &open, &scope.sources).map(Arc::new);
            found.maps.push((folder.join(&location.map_name), map));
        }
        let mapped = mapped.with(found.maps.iter().map(|(_, map)| map.as_ref().ok()));
        found.add(unmapped_files(&contents, depth, &open, &mapped, scope));
        let deliveries =
            unmapped_deliveries(&contents, &mapped).map(|each| (folder.clone(), each.clone())).collect();
        if !scope.goes_below(depth) {
            return Visited { found, next: Vec::new(), deliveries };
        }
        found.findings.extend(contents.findings);
        let next =
            contents.subfolders.into_iter().map(|folder| Visit { folder, mapped: mapped.clone() }).collect();
        Visited { found, next, deliveries }
    }
}
