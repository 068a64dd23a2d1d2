//! The inode table, and the questions that it answers.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::SystemTime;

use dcp::internals::catalog::{AssetRef, Library, PackageRef, UuidEntry};
pub use dcp::internals::storage::{BY_TITLE, MOVIES, STATUS_PATH};
use dcp::internals::views::{PackageView, ViewId};
use dcp_format::parse_uuid;
use lru::LruCache;
use parking_lot::Mutex;

use super::contents::{Contents, Target};
use super::numbers::{Inode, ROOT, SetNumbers};

pub const BY_UUID: &str = "by-uuid";
pub(super) const CONTROL: &str = STATUS_PATH[0];
pub(super) const STATUS: &str = STATUS_PATH[1];

/// The folders that were last looked into stay laid out, up to this many bytes, and at least so many.
const MAX_LAID_OUT: u64 = 32 << 20;
const MIN_LAID_OUT: usize = 8;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Layout {
    /// The mount point is the package. Checkers report strangers in it, so the views are unlisted unless asked for.
    Package { list_views: bool },
    /// A folder for each map. Only `movies` is unlisted unless asked for.
    Library { list_views: bool },
    /// As a library, in which no package takes the name `movies`.
    ForPlayer,
}

pub struct Tree {
    pub library: Library,
    /// Each set's folder below the mount point: empty for the root, `None` if it is left out.
    pub set_folders: Vec<Option<Arc<str>>>,
    /// For each title that `by-title` shows, its name there.
    pub title_names: Vec<Option<Box<str>>>,
    /// The `movies` folder, unless an asset or package has that name. It has an entry for each view that a title may
    /// have, and only the title's tracks can tell which of them exist.
    pub views_folder: Option<Inode>,
    pub(super) modified: SystemTime,
    /// Ascending.
    pub(super) ranges: Vec<InodeRange>,
    pub(super) sets: Vec<SetNodes>,
    pub(super) package_folders: Vec<PackageFolder>,
    /// The package folder that is the root.
    pub(super) root_package: Option<usize>,
    /// The root first.
    pub(super) views: Vec<View>,
    /// How many titles' folders show each of these.
    pub(super) shown_packages: HashMap<PackageRef, u32>,
    pub(super) shown_assets: HashMap<AssetRef, u32>,
    pub(super) laid_out: Mutex<LaidOut>,
}

pub(super) struct InodeRange {
    pub first: Inode,
    pub count: u64,
    pub meaning: Meaning,
}

#[derive(Clone, Copy)]
pub(super) enum Meaning {
    /// From this one on.
    Assets(AssetRef),
    /// Those in `by-uuid`, for the assets of this set.
    UuidLinks(usize),
    /// From `by-title` to this set's folder.
    TitleLink(usize),
    PackageFolder(usize),
    /// The generated files and subfolders of this package folder.
    Inside(usize),
    View(usize),
    /// The views of this title, in the order of `ViewId::all_of`.
    TitleViews(usize),
    ByUuid,
    Status,
}

pub(super) struct SetNodes {
    pub numbers: SetNumbers,
    pub first_link: Inode,
    /// How many titles' folders show all that its own does.
    pub times_shown: u32,
    /// Its own package folder, unless it is left out.
    pub folder: Option<usize>,
    pub census: Census,
}

/// What takes a walk through all of a set's assets to know.
#[derive(Clone, Copy, Default)]
pub(super) struct Census {
    /// How many folders its assets lie in.
    pub folder_count: u64,
    pub served_count: u64,
    pub served_size: u64,
}

pub(super) struct PackageFolder {
    pub subject: Subject,
    pub inode: Inode,
    pub parent: Inode,
    /// Its generated files have the numbers from here, and its subfolders those from `first_subfolder`.
    pub first_generated: Inode,
    pub first_subfolder: Inode,
    pub modified: SystemTime,
}

#[derive(Clone, Copy, Hash)]
pub(super) enum Subject {
    VolumeSet(usize),
    /// This title's set, with that title first in the map.
    SetLedBy(usize),
    Title(usize),
}

/// A folder whose few entries are simply listed.
pub(super) struct View {
    /// Sorted by name.
    pub entries: Vec<ViewEntry>,
    pub subfolder_count: u32,
}

pub(super) struct ViewEntry {
    pub name: Box<str>,
    pub inode: Inode,
    pub is_listed: bool,
}

pub(super) struct LaidOut {
    contents: LruCache<usize, Arc<Contents>>,
    weight: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Folder,
    Asset(AssetRef),
    Generated,
    Link,
    /// A generated file of a title. The tree knows neither its size nor whether it exists.
    View(ViewId),
    /// Its content is made when it is opened.
    Status,
}

#[derive(Debug, Clone, Copy)]
pub struct Node {
    pub kind: Kind,
    pub size: u64,
    pub modified: SystemTime,
    pub links: u32,
}

/// One line of a folder's listing.
pub struct Entry<'a> {
    pub position: usize,
    pub name: &'a str,
    pub inode: Inode,
    pub kind: Kind,
}

/// A folder inside a package folder, or that folder itself.
struct Inner<'a> {
    folder: &'a PackageFolder,
    contents: Arc<Contents>,
    place: usize,
}

impl Default for LaidOut {
    fn default() -> Self {
        Self { contents: LruCache::unbounded(), weight: 0 }
    }
}

impl Tree {
    /// With the inode's place in its range.
    fn meaning(&self, inode: Inode) -> Option<(Meaning, usize)> {
        let range = &self.ranges[self.ranges.partition_point(|range| range.first <= inode).checked_sub(1)?];
        (inode - range.first < range.count).then(|| (range.meaning, (inode - range.first) as usize))
    }

    pub fn kind(&self, inode: Inode) -> Option<Kind> {
        Some(match self.meaning(inode)? {
            (Meaning::Assets(first), place) => Kind::Asset(AssetRef { asset: first.asset + place, ..first }),
            (Meaning::UuidLinks(_) | Meaning::TitleLink(_), _) => Kind::Link,
            (Meaning::Inside(folder), _) if inode < self.package_folders[folder].first_subfolder => {
                Kind::Generated
            }
            (Meaning::PackageFolder(_) | Meaning::Inside(_) | Meaning::View(_) | Meaning::ByUuid, _) => {
                Kind::Folder
            }
            (Meaning::TitleViews(title), index) => Kind::View(ViewId::all_of(title).nth(index)?),
            (Meaning::Status, _) => Kind::Status,
        })
    }

    pub fn node(&self, inode: Inode) -> Option<Node> {
        let kind = self.kind(inode)?;
        let mut node = Node { kind, size: 0, modified: self.modified, links: 1 };
        match self.meaning(inode)?.0 {
            Meaning::Assets(AssetRef { set, .. }) | Meaning::UuidLinks(set) | Meaning::TitleLink(set) => {
                node.modified = self.library.sets[set].modified();
            }
            Meaning::PackageFolder(folder) | Meaning::Inside(folder) => {
                node.modified = self.package_folders[folder].modified
            }
            Meaning::TitleViews(title) => node.modified = self.title_modified(title),
            Meaning::View(_) | Meaning::ByUuid | Meaning::Status => {}
        }
        match kind {
            Kind::Asset(reference) => {
                let content = &self.library.asset(reference).content;
                (node.size, node.links) = (content.size(), self.names_of(reference));
                node.modified = content.modified().unwrap_or(node.modified);
            }
            Kind::Generated => node.size = self.generated(inode)?.len() as u64,
            Kind::Link => node.size = self.link_target(inode)?.len() as u64,
            Kind::Folder => node.links = 2 + self.subfolder_count(inode)?,
            Kind::View(_) | Kind::Status => {}
        }
        Some(node)
    }

    /// Returns the inode of a view, or `None` if its title or the folder of views is not shown.
    pub fn view_inode(&self, id: ViewId) -> Option<Inode> {
        self.lookup(self.views_folder?, &id.file_name(self.title_names[id.title].as_deref()?))
    }

    /// Returns the path of a view below the mount point.
    pub fn view_path(&self, id: ViewId) -> String {
        format!("{MOVIES}/{}", id.file_name(self.title_names[id.title].as_deref().unwrap_or_default()))
    }

    fn title_modified(&self, title: usize) -> SystemTime {
        let title = &self.library.titles[title];
        let parts = title.tracks.values().chain([&title.playlist]);
        parts.filter_map(|&part| self.library.asset(part).content.modified()).max().unwrap_or(self.modified)
    }

    /// `du` and `tar` take a file for one only if it has more than one link. A name may be counted twice.
    fn names_of(&self, asset: AssetRef) -> u32 {
        let in_own = u32::from(self.library.is_served(asset)) * (1 + self.sets[asset.set].times_shown);
        let with_packages =
            self.library.packages_of(asset).filter_map(|package| self.shown_packages.get(&package));
        with_packages
            .chain(self.shown_assets.get(&asset))
            .fold(in_own, |sum, &more| sum.saturating_add(more))
            .max(1)
    }

    fn subfolder_count(&self, inode: Inode) -> Option<u32> {
        // Or `ls -l by-title` would lay out a whole set for each of its titles.
        if let Meaning::PackageFolder(folder) = self.meaning(inode)?.0
            && let Subject::SetLedBy(title) = self.package_folders[folder].subject
            && let Some(own) = self.sets[self.library.titles[title].playlist.set].folder
        {
            return Some(self.contents(own).folders[0].subfolder_count);
        }
        let (view, inner) = (self.view(inode), self.inner(inode));
        let is_folder =
            view.is_some() || inner.is_some() || matches!(self.meaning(inode)?.0, Meaning::ByUuid);
        let in_package = inner.map_or(0, |inner| inner.contents.folders[inner.place].subfolder_count);
        is_folder.then(|| in_package + view.map_or(0, |view| view.subfolder_count))
    }

    pub fn generated(&self, inode: Inode) -> Option<Arc<[u8]>> {
        let (Meaning::Inside(folder), place) = self.meaning(inode)? else { return None };
        self.contents(folder).generated.get(place).cloned()
    }

    pub fn link_target(&self, inode: Inode) -> Option<String> {
        let (set, path) = match self.meaning(inode)? {
            (Meaning::UuidLinks(set), asset) => (set, &*self.library.sets[set].assets[asset].path),
            (Meaning::TitleLink(set), _) => (set, ""),
            _ => return None,
        };
        let segments = ["..", self.set_folders[set].as_deref()?, path];
        Some(segments.into_iter().filter(|segment| !segment.is_empty()).collect::<Vec<_>>().join("/"))
    }

    /// Not if an asset has its name.
    pub fn has_view(&self, name: &str) -> bool {
        self.views[0].entries.iter().any(|entry| &*entry.name == name)
    }

    pub fn parent(&self, folder: Inode) -> Inode {
        match self.inner(folder) {
            Some(Inner { folder, place: 0, .. }) => folder.parent,
            Some(inner) => {
                self.inode_of(inner.folder, Target::Folder(inner.contents.folders[inner.place].parent))
            }
            None => ROOT,
        }
    }

    pub fn lookup(&self, parent: Inode, name: &str) -> Option<Inode> {
        if matches!(self.meaning(parent)?.0, Meaning::ByUuid) {
            return self.lookup_uuid(name);
        }
        let in_package = || {
            let inner = self.inner(parent)?;
            Some(self.inode_of(inner.folder, inner.contents.folders[inner.place].find(name)?))
        };
        let in_view = || {
            let entries = &self.view(parent)?.entries;
            Some(entries[entries.binary_search_by(|entry| (*entry.name).cmp(name)).ok()?].inode)
        };
        in_package().or_else(in_view)
    }

    /// `<uuid>` or `<uuid>.<package>`, with the UUID in any spelling.
    fn lookup_uuid(&self, name: &str) -> Option<Inode> {
        let (uuid, package) =
            name.split_once('.').map_or((name, None), |(uuid, package)| (uuid, Some(package)));
        let is_meant = |&(asset, entry): &(AssetRef, UuidEntry)| match entry {
            UuidEntry::Hidden => false,
            UuidEntry::Bare => package.is_none(),
            UuidEntry::Qualified => package.is_some() && self.set_folders[asset.set].as_deref() == package,
        };
        self.library.with_id(parse_uuid(uuid)?).find(is_meant).map(|(asset, _)| self.link_to(asset))
    }

    fn link_to(&self, asset: AssetRef) -> Inode {
        self.sets[asset.set].first_link + asset.asset as u64
    }

    /// Gives `take` each entry from the position `from` on, until that returns false.
    pub fn list(&self, folder: Inode, from: usize, mut take: impl FnMut(Entry<'_>) -> bool) {
        if matches!(self.meaning(folder), Some((Meaning::ByUuid, _))) {
            return self.list_uuids(from, take);
        }
        let inner = self.inner(folder);
        let in_package = inner.as_ref().map_or(&[][..], |inner| &inner.contents.folders[inner.place].entries);
        let in_view = self.view(folder).map_or(&[][..], |view| &view.entries);
        for position in from..in_package.len() + in_view.len() {
            let (name, inode) = match inner.as_ref().zip(in_package.get(position)) {
                Some((inner, (name, target))) => (name, self.inode_of(inner.folder, *target)),
                None => match &in_view[position - in_package.len()] {
                    entry if entry.is_listed => (&entry.name, entry.inode),
                    _ => continue,
                },
            };
            if self.kind(inode).is_some_and(|kind| !take(Entry { position, name, inode, kind })) {
                return;
            }
        }
    }

    fn list_uuids(&self, from: usize, mut take: impl FnMut(Entry<'_>) -> bool) {
        for ((id, asset, entry), position) in self.library.by_uuid_from(from).zip(from..) {
            let name = match entry {
                UuidEntry::Hidden => continue,
                UuidEntry::Bare => id.to_string(),
                UuidEntry::Qualified => {
                    format!("{id}.{}", self.set_folders[asset.set].as_deref().unwrap_or_default())
                }
            };
            if !take(Entry { position, name: &name, inode: self.link_to(asset), kind: Kind::Link }) {
                return;
            }
        }
    }

    /// The number of files, and their size. In a library, a set's own map stands in for the one that is shown.
    pub fn totals(&self) -> (u64, u64) {
        let (mut count, mut size) =
            (0, self.root_package.map_or(0, |root| self.contents(root).generated_size()));
        for ((set, nodes), folder) in self.library.sets.iter().zip(&self.sets).zip(&self.set_folders) {
            if folder.as_ref().is_some_and(|folder| !folder.is_empty()) {
                size = size.saturating_add(set.map_file.file.stamp.size);
            }
            count += nodes.census.served_count;
            size = size.saturating_add(nodes.census.served_size);
        }
        (count + 2 * self.package_folders.len() as u64, size)
    }

    fn view(&self, inode: Inode) -> Option<&View> {
        match self.meaning(inode)?.0 {
            Meaning::View(view) => Some(&self.views[view]),
            _ => None,
        }
    }

    fn inner(&self, inode: Inode) -> Option<Inner<'_>> {
        let (index, place) = match self.meaning(inode)?.0 {
            _ if inode == ROOT => (self.root_package?, 0),
            Meaning::PackageFolder(index) => (index, 0),
            Meaning::Inside(index) => {
                (index, 1 + inode.checked_sub(self.package_folders[index].first_subfolder)? as usize)
            }
            _ => return None,
        };
        let contents = self.contents(index);
        (place < contents.folders.len()).then(|| Inner {
            folder: &self.package_folders[index],
            contents,
            place,
        })
    }

    fn inode_of(&self, folder: &PackageFolder, target: Target) -> Inode {
        match target {
            Target::Asset(asset) => self.sets[asset.set].numbers.inode(asset.asset),
            Target::Folder(0) => folder.inode,
            Target::Folder(place) => folder.first_subfolder + place as u64 - 1,
            Target::Generated(place) => folder.first_generated + place as u64,
        }
    }

    pub(super) fn contents(&self, folder: usize) -> Arc<Contents> {
        if let Some(contents) = self.laid_out.lock().contents.get(&folder) {
            return Arc::clone(contents);
        }
        let contents = Arc::new(Contents::new(&self.package_view(self.package_folders[folder].subject)));
        self.laid_out.lock().keep(folder, Arc::clone(&contents));
        contents
    }

    #[cfg(test)]
    pub fn bytes_laid_out(&self) -> u64 {
        self.laid_out.lock().weight
    }

    fn package_view(&self, subject: Subject) -> PackageView {
        let library = &self.library;
        let of_set = |set: usize, title| {
            let served = (0..library.served[set].len()).filter(|&asset| library.served[set][asset]);
            PackageView::of_set(library, set, served, title)
        };
        match subject {
            Subject::VolumeSet(set) => of_set(set, None),
            Subject::SetLedBy(title) => {
                of_set(library.titles[title].playlist.set, Some(&library.titles[title]))
            }
            Subject::Title(title) => {
                PackageView::of_title(library, &library.titles[title], &|package| !library.offers(package))
            }
        }
    }
}

impl LaidOut {
    fn keep(&mut self, folder: usize, contents: Arc<Contents>) {
        self.weight += contents.weight();
        if let Some(twin) = self.contents.put(folder, contents) {
            self.weight -= twin.weight();
        }
        while self.weight > MAX_LAID_OUT && self.contents.len() > MIN_LAID_OUT {
            self.weight -= self.contents.pop_lru().map_or(0, |(_, oldest)| oldest.weight());
        }
    }
}
