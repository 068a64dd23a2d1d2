//! The inode table, and the questions that it answers.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::SystemTime;

use dcp::internals::catalog::{AssetRef, Library, PackageRef, UuidEntry};
pub use dcp::internals::storage::{BY_SCREEN, BY_TITLE, ESSENCE, MOVIES, READY, STATUS_PATH};
use dcp::internals::views::{Location, MAX_NODES, NodeId, PackageView, ViewId};
use dcp_format::parse_uuid;
use parking_lot::Mutex;

use super::checked::Checked;
use super::contents::{Contents, Target};
use super::contents_cache::ContentsCache;
use super::numbers::{Inode, ROOT, SetNumbers};

pub const BY_UUID: &str = "by-uuid";
pub const KDMS: &str = "kdms";
pub(super) const CONTROL: &str = STATUS_PATH[0];
pub(super) const STATUS: &str = STATUS_PATH[1];

/// What the root of a mount holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Layout {
    /// The mount point is the package. Checkers report foreign files in it, so `by-uuid`, `by-title`, `movies` and
    /// `essence` are unlisted unless asked for.
    Package { list_views: bool },
    /// The root has a folder for each map. Only `movies` and `essence` are unlisted unless asked for.
    Library { list_views: bool },
    /// The root is as for `Library`, and no package takes the name `movies`.
    ForPlayer,
}

/// Every file and folder that a mount shows of one library.
pub struct Tree {
    pub library: Library,
    /// The results of the mount's checks, if it makes any.
    pub checked: Option<Arc<Checked>>,
    /// Each set's folder below the mount point: empty for the root, `None` if it is left out.
    pub set_folders: Vec<Option<Arc<str>>>,
    /// For each title that `by-title` shows, its name there.
    pub title_names: Vec<Option<Box<str>>>,
    /// The `movies` folder, unless an asset or package has that name. It has an entry for each view that a title may
    /// have, and only the title's tracks can tell which of them exist.
    pub movies_folder: Option<Inode>,
    /// Each title's name in `essence`. It is empty if an asset or package has that folder's name.
    pub(super) essence_names: Vec<Box<str>>,
    pub(super) essence_folder: Inode,
    /// The time of the files and folders that have none of their own.
    pub(super) modified: SystemTime,
    /// The ranges of inodes, in ascending order.
    pub(super) ranges: Vec<InodeRange>,
    pub(super) sets: Vec<SetNodes>,
    pub(super) package_folders: Vec<PackageFolder>,
    /// The index of the package folder that is the root, if one is.
    pub(super) root_package: Option<usize>,
    /// The fixed folders, of which the first is the root.
    pub(super) fixed_folders: Vec<FixedFolder>,
    /// How many titles' folders show each package whole.
    pub(super) shown_packages: HashMap<PackageRef, u32>,
    /// How many titles' folders show each asset as a part of a trimmed package.
    pub(super) shown_assets: HashMap<AssetRef, u32>,
    pub(super) contents_cache: Mutex<ContentsCache>,
}

/// Consecutive inodes that are all of one kind.
pub(super) struct InodeRange {
    pub first: Inode,
    pub count: u64,
    pub kind: RangeKind,
}

/// What a range of inodes stands for. Each number is an index into the tree or its library.
#[derive(Clone, Copy)]
pub(super) enum RangeKind {
    /// The assets of one set, from this one on.
    Assets(AssetRef),
    /// The links in `by-uuid` to this set's assets.
    UuidLinks(usize),
    /// A link from `by-title` to this set's folder.
    TitleLink(usize),
    PackageFolder(usize),
    /// The generated files and subfolders of this package folder.
    Inside(usize),
    FixedFolder(usize),
    /// The views of this title in `movies`, in the order of `ViewId::all_of`.
    MovieViews(usize),
    /// This title's folder in `essence`, and then `MAX_NODES` inodes for each view in it.
    Essence(usize),
    /// The library's KDM with this index.
    Kdm(usize),
    /// The overview's file with this index.
    Overview(usize),
    ByUuid,
    Status,
}

/// What the tree keeps for one volume set.
pub(super) struct SetNodes {
    pub numbers: SetNumbers,
    /// The inode of the first asset's link in `by-uuid`.
    pub first_link: Inode,
    /// How many titles' folders show all that the set's own folder does.
    pub times_shown: u32,
    /// The index of the set's own package folder, or `None` if the set is left out.
    pub folder: Option<usize>,
    pub totals: SetTotals,
}

/// The figures of a set that take a walk through all its assets.
#[derive(Clone, Copy, Default)]
pub(super) struct SetTotals {
    /// How many folders the set's assets lie in.
    pub folder_count: u64,
    pub served_count: u64,
    pub served_size: u64,
}

/// A folder that shows a plain single-volume package.
pub(super) struct PackageFolder {
    pub source: PackageSource,
    pub inode: Inode,
    pub parent: Inode,
    /// The inode of the folder's first generated file. The others follow it.
    pub first_generated: Inode,
    /// The inode of the folder's first subfolder. The others follow it.
    pub first_subfolder: Inode,
    pub modified: SystemTime,
}

/// What a package folder shows.
#[derive(Clone, Copy, Hash)]
pub(super) enum PackageSource {
    VolumeSet(usize),
    /// The whole set of this title, with the title first in the map.
    SetLedBy(usize),
    /// This title, with the packages that it draws on.
    Title(usize),
    /// The same, without what a check has found damaged or unplayable in those packages.
    ReadyTitle(usize),
}

/// A folder outside the packages, such as the root or `by-title`, whose entries are all made with the tree.
pub(super) struct FixedFolder {
    /// The entries, sorted by name.
    pub entries: Vec<FixedEntry>,
    pub parent: Inode,
    pub subfolder_count: u32,
}

pub(super) struct FixedEntry {
    pub name: Box<str>,
    pub inode: Inode,
    /// Whether a listing shows the entry. An unlisted entry can still be looked up.
    pub is_listed: bool,
}

/// What an inode is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Folder,
    Asset(AssetRef),
    /// A package folder's asset map, volume index or new packing list, a KDM, or the overview. Its bytes are in memory.
    Generated,
    Link,
    /// A view of a title if the node is 0, and otherwise something in it. The tree knows neither its size nor whether it
    /// exists.
    View(ViewId, NodeId),
    /// The status file, whose content is made when it is opened.
    Status,
}

/// What `stat` says of an inode.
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
struct InnerFolder<'a> {
    folder: &'a PackageFolder,
    contents: Arc<Contents>,
    /// The folder's index in `contents`.
    position: usize,
}

impl Tree {
    /// Returns what the inode's range stands for, and the inode's index in that range.
    fn locate(&self, inode: Inode) -> Option<(RangeKind, usize)> {
        let range = &self.ranges[self.ranges.partition_point(|range| range.first <= inode).checked_sub(1)?];
        (inode - range.first < range.count).then(|| (range.kind, (inode - range.first) as usize))
    }

    /// Returns what the inode is, or `None` if this tree does not have it.
    pub fn kind(&self, inode: Inode) -> Option<Kind> {
        Some(match self.locate(inode)? {
            (RangeKind::Assets(first), position) => {
                Kind::Asset(AssetRef { asset: first.asset + position, ..first })
            }
            (RangeKind::UuidLinks(_) | RangeKind::TitleLink(_), _) => Kind::Link,
            (RangeKind::Inside(folder), _) if inode < self.package_folders[folder].first_subfolder => {
                Kind::Generated
            }
            (
                RangeKind::PackageFolder(_)
                | RangeKind::Inside(_)
                | RangeKind::FixedFolder(_)
                | RangeKind::ByUuid,
                _,
            ) => Kind::Folder,
            (RangeKind::MovieViews(title), index) => {
                Kind::View(ViewId::all_of(title, Location::Movies).nth(index)?, 0)
            }
            (RangeKind::Essence(_), 0) => Kind::Folder,
            (RangeKind::Essence(title), index) => {
                let id = ViewId::all_of(title, Location::Essence).nth((index - 1) / MAX_NODES as usize)?;
                Kind::View(id, (index - 1) as NodeId % MAX_NODES)
            }
            (RangeKind::Kdm(_) | RangeKind::Overview(_), _) => Kind::Generated,
            (RangeKind::Status, _) => Kind::Status,
        })
    }

    pub fn node(&self, inode: Inode) -> Option<Node> {
        let kind = self.kind(inode)?;
        let mut node = Node { kind, size: 0, modified: self.modified, links: 1 };
        match self.locate(inode)?.0 {
            RangeKind::Assets(AssetRef { set, .. })
            | RangeKind::UuidLinks(set)
            | RangeKind::TitleLink(set) => {
                node.modified = self.library.sets[set].modified();
            }
            RangeKind::PackageFolder(folder) | RangeKind::Inside(folder) => {
                node.modified = self.package_folders[folder].modified
            }
            RangeKind::MovieViews(title) | RangeKind::Essence(title) => {
                node.modified = self.title_modified(title)
            }
            RangeKind::Kdm(index) => node.modified = self.library.kdms[index].file.stamp.modified,
            RangeKind::FixedFolder(_) | RangeKind::Overview(_) | RangeKind::ByUuid | RangeKind::Status => {}
        }
        match kind {
            Kind::Asset(reference) => {
                let content = &self.library.asset(reference).content;
                node.size = content.size();
                node.links = self.link_count(reference);
                node.modified = content.modified().unwrap_or(node.modified);
            }
            Kind::Generated => node.size = self.generated(inode)?.len() as u64,
            Kind::Link => node.size = self.link_target(inode)?.len() as u64,
            // A link count of 1 tells `find` that the number of subfolders is not known.
            Kind::Folder if matches!(self.locate(inode)?.0, RangeKind::Essence(_)) => {}
            Kind::Folder => node.links = 2 + self.subfolder_count(inode)?,
            Kind::View(..) | Kind::Status => {}
        }
        Some(node)
    }

    /// Returns the inode of a view, or `None` if its title or its folder is not shown.
    pub fn view_inode(&self, id: ViewId) -> Option<Inode> {
        self.view_path(id)
            .split('/')
            .try_fold(ROOT, |folder, name| self.lookup(folder, name))
            .filter(|&inode| self.kind(inode) == Some(Kind::View(id, 0)))
    }

    /// Returns the path of a view below the mount point.
    pub fn view_path(&self, id: ViewId) -> String {
        match id.location() {
            Location::Movies => format!(
                "{MOVIES}/{}",
                id.file_name(self.title_names[id.title].as_deref().unwrap_or_default())
            ),
            Location::Essence => {
                let title = self.essence_names.get(id.title).map_or("", |name| name);
                format!("{ESSENCE}/{title}/{}", id.file_name(title))
            }
        }
    }

    /// Returns whether the folder's entries are views, of which only their titles' tracks can tell which exist.
    pub fn holds_views(&self, folder: Inode) -> bool {
        self.movies_folder == Some(folder) || matches!(self.locate(folder), Some((RangeKind::Essence(_), 0)))
    }

    /// Returns the name and inode of each view that a title's folder in `essence` may have, and none for any other inode.
    fn essence_entries(&self, folder: Inode) -> impl Iterator<Item = (String, Inode)> {
        let title =
            if let Some((RangeKind::Essence(title), 0)) = self.locate(folder) { Some(title) } else { None };
        let ids = title.into_iter().flat_map(|title| ViewId::all_of(title, Location::Essence));
        ids.zip(0..).map(move |(id, index)| (id.file_name(""), folder + 1 + index * u64::from(MAX_NODES)))
    }

    fn title_modified(&self, title: usize) -> SystemTime {
        let title = &self.library.titles[title];
        let parts = title.tracks.values().chain([&title.playlist]);
        parts.filter_map(|&part| self.library.asset(part).content.modified()).max().unwrap_or(self.modified)
    }

    /// Returns an asset's link count, which may count a name twice. `du` and `tar` look for a file's other names only
    /// if it has more than one link.
    fn link_count(&self, asset: AssetRef) -> u32 {
        let in_own = u32::from(self.library.is_served(asset)) * (1 + self.sets[asset.set].times_shown);
        let with_packages =
            self.library.packages_of(asset).filter_map(|package| self.shown_packages.get(&package));
        with_packages
            .chain(self.shown_assets.get(&asset))
            .fold(in_own, |sum, &more| sum.saturating_add(more))
            .max(1)
    }

    fn subfolder_count(&self, inode: Inode) -> Option<u32> {
        // Without this shortcut, `ls -l by-title` would lay out a whole set for each of its titles.
        if let RangeKind::PackageFolder(folder) = self.locate(inode)?.0
            && let PackageSource::SetLedBy(title) = self.package_folders[folder].source
            && let Some(own) = self.sets[self.library.titles[title].playlist.set].folder
        {
            return Some(self.contents(own).folders[0].subfolder_count);
        }
        let fixed_folder = self.fixed_folder(inode);
        let inner = self.inner(inode);
        let is_folder =
            fixed_folder.is_some() || inner.is_some() || matches!(self.locate(inode)?.0, RangeKind::ByUuid);
        let in_package = inner.map_or(0, |inner| inner.contents.folders[inner.position].subfolder_count);
        is_folder.then(|| in_package + fixed_folder.map_or(0, |fixed_folder| fixed_folder.subfolder_count))
    }

    /// Returns the bytes of a file whose kind is `Generated`, or `None` for any other inode.
    pub fn generated(&self, inode: Inode) -> Option<Arc<[u8]>> {
        match self.locate(inode)? {
            (RangeKind::Inside(folder), position) => self.contents(folder).generated.get(position).cloned(),
            (RangeKind::Kdm(index), _) => Some(Arc::clone(&self.library.kdms[index].bytes)),
            (RangeKind::Overview(index), _) => Some(Arc::clone(&self.checked.as_ref()?.files[index].1)),
            _ => None,
        }
    }

    pub fn link_target(&self, inode: Inode) -> Option<String> {
        let (set, path) = match self.locate(inode)? {
            (RangeKind::UuidLinks(set), asset) => (set, &*self.library.sets[set].assets[asset].path),
            (RangeKind::TitleLink(set), _) => (set, ""),
            _ => return None,
        };
        let segments = ["..", self.set_folders[set].as_deref()?, path];
        Some(segments.into_iter().filter(|segment| !segment.is_empty()).collect::<Vec<_>>().join("/"))
    }

    /// Returns whether the root has this fixed folder, such as `by-title`. It does not if an asset has that name.
    pub fn has_view(&self, name: &str) -> bool {
        self.fixed_folders[0].entries.iter().any(|entry| &*entry.name == name)
    }

    /// Returns the folder above a folder. For anything in a title's folder in `essence`, it returns that folder.
    pub fn parent(&self, folder: Inode) -> Inode {
        match self.locate(folder) {
            Some((RangeKind::Essence(_), 0)) => return self.essence_folder,
            Some((RangeKind::Essence(_), index)) => return folder - index as u64,
            _ => {}
        }
        match self.inner(folder) {
            Some(InnerFolder { folder, position: 0, .. }) => folder.parent,
            Some(inner) => {
                self.inode_of(inner.folder, Target::Folder(inner.contents.folders[inner.position].parent))
            }
            None => self.fixed_folder(folder).map_or(ROOT, |fixed_folder| fixed_folder.parent),
        }
    }

    pub fn lookup(&self, parent: Inode, name: &str) -> Option<Inode> {
        if matches!(self.locate(parent)?.0, RangeKind::ByUuid) {
            return self.lookup_uuid(name);
        }
        let in_package = || {
            let inner = self.inner(parent)?;
            Some(self.inode_of(inner.folder, inner.contents.folders[inner.position].find(name)?))
        };
        let in_fixed = || {
            let entries = &self.fixed_folder(parent)?.entries;
            Some(entries[entries.binary_search_by(|entry| (*entry.name).cmp(name)).ok()?].inode)
        };
        let in_essence = || self.essence_entries(parent).find(|(own, _)| own == name).map(|(_, inode)| inode);
        in_package().or_else(in_fixed).or_else(in_essence)
    }

    /// Looks up a name in `by-uuid`, which is `<uuid>` or `<uuid>.<package>` with the UUID in any spelling.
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
        if matches!(self.locate(folder), Some((RangeKind::ByUuid, _))) {
            return self.list_uuids(from, take);
        }
        for (position, (name, inode)) in self.essence_entries(folder).enumerate().skip(from) {
            if self.kind(inode).is_some_and(|kind| !take(Entry { position, name: &name, inode, kind })) {
                return;
            }
        }
        let inner = self.inner(folder);
        let in_package =
            inner.as_ref().map_or(&[][..], |inner| &inner.contents.folders[inner.position].entries);
        let in_fixed = self.fixed_folder(folder).map_or(&[][..], |fixed_folder| &fixed_folder.entries);
        for position in from..in_package.len() + in_fixed.len() {
            let (name, inode) = match inner.as_ref().zip(in_package.get(position)) {
                Some((inner, (name, target))) => (name, self.inode_of(inner.folder, *target)),
                None => match &in_fixed[position - in_package.len()] {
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

    /// Returns the number of files and their total size. In a library, a set's own map stands in for the one that is
    /// shown.
    pub fn totals(&self) -> (u64, u64) {
        let mut count = 0;
        let mut size = self.root_package.map_or(0, |root| self.contents(root).generated_size());
        for ((set, nodes), folder) in self.library.sets.iter().zip(&self.sets).zip(&self.set_folders) {
            if folder.as_ref().is_some_and(|folder| !folder.is_empty()) {
                size = size.saturating_add(set.map_file.file.stamp.size);
            }
            count += nodes.totals.served_count;
            size = size.saturating_add(nodes.totals.served_size);
        }
        (count + 2 * self.package_folders.len() as u64, size)
    }

    fn fixed_folder(&self, inode: Inode) -> Option<&FixedFolder> {
        match self.locate(inode)?.0 {
            RangeKind::FixedFolder(fixed_folder) => Some(&self.fixed_folders[fixed_folder]),
            _ => None,
        }
    }

    /// Returns the folder with this inode, if it is a package folder or lies in one.
    fn inner(&self, inode: Inode) -> Option<InnerFolder<'_>> {
        let (index, position) = match self.locate(inode)?.0 {
            _ if inode == ROOT => (self.root_package?, 0),
            RangeKind::PackageFolder(index) => (index, 0),
            RangeKind::Inside(index) => {
                (index, 1 + inode.checked_sub(self.package_folders[index].first_subfolder)? as usize)
            }
            _ => return None,
        };
        let contents = self.contents(index);
        (position < contents.folders.len()).then(|| InnerFolder {
            folder: &self.package_folders[index],
            contents,
            position,
        })
    }

    fn inode_of(&self, folder: &PackageFolder, target: Target) -> Inode {
        match target {
            Target::Asset(asset) => self.sets[asset.set].numbers.inode(asset.asset),
            Target::Folder(0) => folder.inode,
            Target::Folder(position) => folder.first_subfolder + position as u64 - 1,
            Target::Generated(position) => folder.first_generated + position as u64,
        }
    }

    /// Returns the contents of a package folder, and lays them out if they are not cached.
    pub(super) fn contents(&self, folder: usize) -> Arc<Contents> {
        if let Some(contents) = self.contents_cache.lock().get(folder) {
            return Arc::clone(contents);
        }
        let contents = Arc::new(Contents::new(&self.package_view(self.package_folders[folder].source)));
        self.contents_cache.lock().keep(folder, Arc::clone(&contents));
        contents
    }

    #[cfg(test)]
    pub fn bytes_laid_out(&self) -> u64 {
        self.contents_cache.lock().memory_size()
    }

    fn package_view(&self, source: PackageSource) -> PackageView {
        let library = &self.library;
        let of_set = |set: usize, title| {
            let served = (0..library.served[set].len()).filter(|&asset| library.served[set][asset]);
            PackageView::of_set(library, set, served, title)
        };
        match source {
            PackageSource::VolumeSet(set) => of_set(set, None),
            PackageSource::SetLedBy(title) => {
                of_set(library.titles[title].playlist.set, Some(&library.titles[title]))
            }
            PackageSource::Title(title) => {
                PackageView::of_title(library, &library.titles[title], &|package| !library.offers(package))
            }
            PackageSource::ReadyTitle(title) => {
                let title = &library.titles[title];
                let is_trimmed =
                    |package| self.checked.as_ref().is_some_and(|it| it.trims(library, title, package));
                PackageView::of_title(library, title, &is_trimmed)
            }
        }
    }
}
