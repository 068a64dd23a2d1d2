//! Fills the inode table with a folder for each volume set, and with `by-uuid`, `by-title`, `movies`, `essence`, `kdms` and the status.

use std::collections::HashSet;
use std::hash::Hash;
use std::sync::Arc;
use std::time::SystemTime;

use dcp::internals::catalog::names::parents;
use dcp::internals::catalog::{AssetRef, Library, Title, TrackSource, VolumeSet};
use dcp::internals::views::folder_names::{self, AssignedNames, NameRequest, request_for_set, short};
use dcp::internals::views::{Location, MAX_NODES, ViewId};
use rayon::prelude::*;

use super::checked::Checked;
use super::numbers::{Inode, Numbers, ROOT, SetNumbers};
use super::table::{
    BY_SCREEN, BY_TITLE, BY_UUID, CONTROL, ESSENCE, FixedEntry, FixedFolder, InodeRange, KDMS, Layout,
    MOVIES, PackageFolder, PackageSource, READY, RangeKind, STATUS, SetNodes, SetTotals, Tree,
};

/// What one tree passes to the next under `--watch`, so that nothing that stays changes its number or name.
#[derive(Default)]
pub struct Continuity {
    numbers: Numbers,
    package_names: AssignedNames,
    title_names: AssignedNames,
    /// The names in `essence` of the titles that `by-title` does not show.
    other_title_names: AssignedNames,
    pub(super) kdm_names: AssignedNames,
}

pub(super) struct Builder<'a> {
    pub tree: Tree,
    /// What the last tree left for this one.
    pub continuity: &'a mut Continuity,
    /// The totals of each set, by the set's index.
    set_totals: Vec<SetTotals>,
}

impl Tree {
    /// Builds the tree of a library. Under `--watch`, give every call the same `continuity`.
    pub fn build(library: Library, layout: Layout, continuity: Option<&mut Continuity>) -> Self {
        Self::build_checked(library, layout, continuity, None)
    }

    /// Works as `build` does, and adds the folders and files for what has been `checked`.
    pub fn build_checked(
        library: Library,
        layout: Layout,
        continuity: Option<&mut Continuity>,
        checked: Option<Arc<Checked>>,
    ) -> Self {
        // A watched mount's folders change, and clients that cache listings go by this time.
        let newest = library.sets.iter().map(|set| set.modified()).max().unwrap_or(SystemTime::UNIX_EPOCH);
        let modified = if continuity.is_some() { SystemTime::now() } else { newest };
        let set_totals = library
            .sets
            .par_iter()
            .zip(&library.served)
            .map(|(set, served)| count_totals(set, served))
            .collect();
        let tree = Self {
            set_folders: vec![None; library.sets.len()],
            title_names: vec![None; library.titles.len()],
            essence_names: Vec::new(),
            movies_folder: None,
            essence_folder: ROOT,
            library,
            checked,
            modified,
            ranges: vec![InodeRange { first: ROOT, count: 1, kind: RangeKind::FixedFolder(0) }],
            sets: Vec::new(),
            package_folders: Vec::new(),
            root_package: None,
            fixed_folders: vec![FixedFolder { entries: Vec::new(), parent: ROOT, subfolder_count: 0 }],
            shown_packages: Default::default(),
            shown_assets: Default::default(),
            contents_cache: Default::default(),
        };
        let mut no_continuity = Continuity::default();
        let mut builder = Builder { tree, continuity: continuity.unwrap_or(&mut no_continuity), set_totals };
        builder.continuity.numbers.start_tree();
        builder.add_sets(layout);
        builder.add_fixed_folders(layout);
        builder.continuity.numbers.finish_tree();
        let mut tree = builder.tree;
        tree.ranges.sort_unstable_by_key(|range| range.first);
        for fixed_folder in &mut tree.fixed_folders {
            fixed_folder.entries.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        }
        tree
    }
}

fn name_request(library: &Library, title: &Title) -> NameRequest {
    let id = library.asset(title.playlist).id;
    NameRequest {
        key: format!("{} {id}", library.sets[title.playlist.set].key),
        name: library.composition(title).title.clone(),
        suffix: short(id),
        // A title that is taken out of a damaged package must not cost an intact title its name.
        gives_way: !title.packages.iter().all(|&package| library.offers(package)),
    }
}

/// Counts a set's folders, and the assets that are `served`.
fn count_totals(set: &VolumeSet, served: &[bool]) -> SetTotals {
    let folders: HashSet<&str> = set.assets.iter().flat_map(|asset| parents(&asset.path)).collect();
    let mut totals = SetTotals { folder_count: folders.len() as u64, ..SetTotals::default() };
    for (asset, _) in set.assets.iter().zip(served).filter(|&(_, &is_served)| is_served) {
        totals.served_count += 1;
        totals.served_size = totals.served_size.saturating_add(asset.size());
    }
    totals
}

impl Builder<'_> {
    /// Numbers `count` inodes, and returns the first. They keep the last tree's numbers if `key` is the same.
    pub(super) fn add_range(&mut self, key: impl Hash, count: u64, kind: RangeKind) -> Inode {
        let first = self.continuity.numbers.range(key, count);
        if count > 0 {
            self.tree.ranges.push(InodeRange { first, count, kind });
        }
        first
    }

    /// Adds an entry to the fixed folder with the index `folder`.
    pub(super) fn add_entry(
        &mut self,
        folder: usize,
        name: &str,
        inode: Inode,
        is_folder: bool,
        is_listed: bool,
    ) {
        self.tree.fixed_folders[folder].entries.push(FixedEntry { name: name.into(), inode, is_listed });
        self.tree.fixed_folders[folder].subfolder_count += u32::from(is_folder && is_listed);
    }

    /// Names the folder of each set that has an asset to serve, and adds all sets.
    fn add_sets(&mut self, layout: Layout) {
        let library = &self.tree.library;
        let shown: Vec<usize> =
            (0..library.sets.len()).filter(|&set| library.served[set].contains(&true)).collect();
        let requests: Vec<NameRequest> =
            shown.iter().map(|&set| request_for_set(&library.sets[set])).collect();
        let mut reserved = vec![BY_UUID, BY_TITLE];
        reserved.extend((layout == Layout::ForPlayer).then_some(MOVIES));
        if let Some(checked) = &self.tree.checked {
            reserved
                .extend([READY, BY_SCREEN].into_iter().chain(checked.files.iter().map(|&(name, _)| name)));
        }
        let names = folder_names::assign(&requests, &reserved, &mut self.continuity.package_names);
        for (&set, name) in shown.iter().zip(names) {
            self.tree.set_folders[set] =
                Some(if let Layout::Package { .. } = layout { "".into() } else { name.into() });
        }
        for set in 0..self.tree.library.sets.len() {
            self.add_set(set, layout);
        }
    }

    /// Adds a set's assets, their links in `by-uuid`, and its folder if it has one.
    fn add_set(&mut self, set: usize, layout: Layout) {
        let numbers = self.continuity.numbers.set(&self.tree.library.sets[set]);
        for run in numbers.runs.iter().filter(|run| run.count > 0) {
            let kind = RangeKind::Assets(AssetRef { set, asset: run.first_asset });
            self.tree.ranges.push(InodeRange { first: run.first, count: run.count, kind });
        }
        let SetNumbers { set_id, revision, .. } = numbers;
        let name = self.tree.set_folders[set].clone();
        let asset_count = self.tree.library.sets[set].assets.len() as u64;
        let first_link = self.add_range(("links", revision, &name), asset_count, RangeKind::UuidLinks(set));
        let index = self.tree.package_folders.len();
        let folder = name.is_some().then_some(index);
        let totals = self.set_totals[set];
        self.tree.sets.push(SetNodes { numbers, first_link, times_shown: 0, folder, totals });
        let Some(name) = name else { return };
        let inode = if !matches!(layout, Layout::Package { .. }) {
            let inode = self.add_range(("set", set_id, &name), 1, RangeKind::PackageFolder(index));
            self.add_entry(0, &name, inode, true, true);
            inode
        } else {
            self.tree.root_package = Some(index);
            ROOT
        };
        self.add_package_folder(PackageSource::VolumeSet(set), inode, ROOT, &[set], ());
    }

    /// Adds a folder that shows one package of each of `sets`, or all of one set. `key` must say which packages.
    fn add_package_folder(
        &mut self,
        source: PackageSource,
        inode: Inode,
        parent: Inode,
        sets: &[usize],
        key: impl Hash,
    ) {
        // The most that it can need is a map, an index, and for each package a new list and a folder to move into.
        let generated_count = 2 + sets.len() as u64;
        let subfolder_count: u64 = sets.iter().map(|&set| 1 + self.set_totals[set].folder_count).sum::<u64>()
            + self.set_totals[sets[0]].folder_count
            + 1;
        let revisions: Vec<u64> = sets.iter().map(|&set| self.tree.sets[set].numbers.revision).collect();
        let kind = RangeKind::Inside(self.tree.package_folders.len());
        let first_generated =
            self.add_range(("inside", inode, revisions, key), generated_count + subfolder_count, kind);
        let modified = sets
            .iter()
            .map(|&set| self.tree.library.sets[set].modified())
            .max()
            .unwrap_or(self.tree.modified);
        let first_subfolder = first_generated + generated_count;
        self.tree.package_folders.push(PackageFolder {
            source,
            inode,
            parent,
            first_generated,
            first_subfolder,
            modified,
        });
    }

    /// Adds `by-uuid`, `by-title`, `movies`, `essence`, `kdms` and the status, each unless its name is taken.
    fn add_fixed_folders(&mut self, layout: Layout) {
        let are_listed = layout != Layout::Package { list_views: false };
        self.name_titles();
        if self.is_free(BY_UUID) {
            let inode = self.add_range(BY_UUID, 1, RangeKind::ByUuid);
            self.add_entry(0, BY_UUID, inode, true, are_listed);
        }
        if let Some((fixed_folder, inode)) = self.add_fixed_folder(BY_TITLE, are_listed) {
            for (title, name) in self.named_titles() {
                self.add_title(title, &name, fixed_folder, inode);
            }
        }
        let lists_all =
            matches!(layout, Layout::Package { list_views: true } | Layout::Library { list_views: true });
        if let Some((fixed_folder, inode)) = self.add_fixed_folder(MOVIES, lists_all) {
            self.tree.movies_folder = Some(inode);
            for (title, name) in self.named_titles() {
                self.add_movie_views(title, &name, fixed_folder);
            }
        }
        if let Some((fixed_folder, inode)) = self.add_fixed_folder(ESSENCE, lists_all) {
            self.tree.essence_folder = inode;
            self.add_essence_folders(fixed_folder);
        }
        let kdms = self.name_kdms();
        if let Some(folder) = self.add_fixed_folder(KDMS, lists_all && !kdms.is_empty()) {
            kdms.iter().for_each(|kdm| self.add_kdm(kdm, folder));
        }
        if let Some(checked) = self.tree.checked.clone() {
            self.add_checked(&checked, &kdms);
        }
        if let Some((fixed_folder, _)) = self.add_fixed_folder(CONTROL, false) {
            let inode = self.add_range(STATUS, 1, RangeKind::Status);
            self.add_entry(fixed_folder, STATUS, inode, false, true);
        }
    }

    /// Returns whether the root has no entry of this name. An asset or package wins over a fixed folder.
    fn is_free(&self, name: &str) -> bool {
        let is_asset = self
            .tree
            .root_package
            .is_some_and(|root| self.tree.contents(root).folders[0].find(name).is_some());
        !is_asset && self.tree.fixed_folders[0].entries.iter().all(|entry| &*entry.name != name)
    }

    /// Adds an empty fixed folder to the root, and returns its index and inode. Returns `None` if the name is taken.
    pub(super) fn add_fixed_folder(&mut self, name: &str, is_listed: bool) -> Option<(usize, Inode)> {
        self.is_free(name).then(|| self.add_subfolder((0, ROOT), name, is_listed))
    }

    /// Adds an empty fixed folder to the one with this index and inode, and returns its own.
    pub(super) fn add_subfolder(
        &mut self,
        (above, parent): (usize, Inode),
        name: &str,
        is_listed: bool,
    ) -> (usize, Inode) {
        let fixed_folder = self.tree.fixed_folders.len();
        self.tree.fixed_folders.push(FixedFolder { entries: Vec::new(), parent, subfolder_count: 0 });
        let inode = self.add_range((parent, name), 1, RangeKind::FixedFolder(fixed_folder));
        self.add_entry(above, name, inode, true, is_listed);
        (fixed_folder, inode)
    }

    /// Gives each title that is shown its name in `by-title`.
    fn name_titles(&mut self) {
        let library = &self.tree.library;
        let shown: Vec<usize> =
            (0..library.titles.len()).filter(|&title| library.shows(&library.titles[title])).collect();
        let requests: Vec<NameRequest> =
            shown.iter().map(|&title| name_request(library, &library.titles[title])).collect();
        let names = folder_names::assign(&requests, &[], &mut self.continuity.title_names);
        for (title, name) in shown.into_iter().zip(names) {
            self.tree.title_names[title] = Some(name.into());
        }
    }

    /// Returns the index and name of each title that is shown.
    fn named_titles(&self) -> Vec<(usize, Box<str>)> {
        self.tree
            .title_names
            .iter()
            .enumerate()
            .filter_map(|(title, name)| Some((title, name.clone()?)))
            .collect()
    }

    /// Returns the inodes of a title's playlist and tracks, and what stands for the KDMs that may open it. Its views keep
    /// their numbers only while all of these stay.
    fn inodes_of_parts(&self, title: usize) -> (Vec<Inode>, Option<[u8; 16]>) {
        let title = &self.tree.library.titles[title];
        let parts = title.tracks.values().chain([&title.playlist]);
        let inodes = parts.map(|part| self.tree.sets[part.set].numbers.inode(part.asset)).collect();
        (inodes, title.keys.as_ref().and_then(|keys| Some(keys.fingerprint()?.0)))
    }

    /// Adds an entry to `movies` for each view that a title may have there.
    fn add_movie_views(&mut self, title: usize, name: &str, fixed_folder: usize) {
        let ids = || ViewId::all_of(title, Location::Movies);
        let key = (MOVIES, name, self.inodes_of_parts(title));
        let first = self.add_range(key, ids().count() as u64, RangeKind::MovieViews(title));
        for (id, inode) in ids().zip(first..) {
            self.add_entry(fixed_folder, &id.file_name(name), inode, false, true);
        }
    }

    /// Adds a folder to `essence` for every title. One that `by-title` does not show gets a name that is left.
    fn add_essence_folders(&mut self, fixed_folder: usize) {
        let library = &self.tree.library;
        let mut names = self.tree.title_names.clone();
        let others: Vec<usize> = (0..names.len()).filter(|&title| names[title].is_none()).collect();
        let requests: Vec<NameRequest> =
            others.iter().map(|&title| name_request(library, &library.titles[title])).collect();
        let taken: Vec<&str> =
            if others.is_empty() { Vec::new() } else { names.iter().flatten().map(|name| &**name).collect() };
        let assigned = folder_names::assign(&requests, &taken, &mut self.continuity.other_title_names);
        for (title, name) in others.into_iter().zip(assigned) {
            names[title] = Some(name.into());
        }
        self.tree.essence_names = names.into_iter().flatten().collect();
        for title in 0..self.tree.essence_names.len() {
            let name = self.tree.essence_names[title].clone();
            // Whether a track is served can change while its inode stays.
            let lacks = self.tree.library.titles[title].lacks.iter().map(|lack| lack.asset);
            let key = (ESSENCE, &name, self.inodes_of_parts(title), lacks.collect::<Vec<_>>());
            let count = 1 + ViewId::all_of(title, Location::Essence).count() as u64 * u64::from(MAX_NODES);
            let first = self.continuity.numbers.wide_range(key, count);
            self.tree.ranges.push(InodeRange { first, count, kind: RangeKind::Essence(title) });
            self.add_entry(fixed_folder, &name, first, true, true);
        }
    }

    /// Adds a title to `by-title`: as a link if its set's folder plays it first, and otherwise as a folder of its own.
    fn add_title(&mut self, index: usize, name: &str, fixed_folder: usize, parent: Inode) {
        let library = &self.tree.library;
        let title = library.titles[index].clone();
        let home = title.playlist.set;
        let id = library.asset(title.playlist).id;
        let set_id = self.tree.sets[home].numbers.set_id;
        let is_all_served = self.set_totals[home].served_count == library.sets[home].assets.len() as u64;
        let is_in_own_folder = title.track_source == TrackSource::Own
            && title.packages.iter().all(|&package| library.offers(package))
            && (is_all_served || library.parts_of(&title).all(|part| library.is_served(part)));
        let mut served =
            library.sets[home].playlists.iter().filter(|playlist| library.served[home][playlist.asset]);
        if is_in_own_folder && served.next().is_some_and(|first| first.asset == title.playlist.asset) {
            let key = ("title link", set_id, id, name, self.tree.set_folders[home].clone());
            let inode = self.add_range(key, 1, RangeKind::TitleLink(home));
            return self.add_entry(fixed_folder, name, inode, false, true);
        }
        let kind = RangeKind::PackageFolder(self.tree.package_folders.len());
        let inode = self.add_range(("title", set_id, id, name), 1, kind);
        self.add_entry(fixed_folder, name, inode, true, true);
        if is_in_own_folder {
            self.tree.sets[home].times_shown += 1;
            return self.add_package_folder(PackageSource::SetLedBy(index), inode, parent, &[home], ());
        }
        let trimmed: Vec<bool> =
            title.packages.iter().map(|&package| !self.tree.library.offers(package)).collect();
        self.add_title_folder(PackageSource::Title(index), index, &trimmed, (inode, parent));
    }

    /// Adds the folder that shows a title with its packages. `trimmed` says of each whether only the title's part is shown.
    pub(super) fn add_title_folder(
        &mut self,
        source: PackageSource,
        index: usize,
        trimmed: &[bool],
        (inode, parent): (Inode, Inode),
    ) {
        let library = &self.tree.library;
        let title = &library.titles[index];
        for (&package, &is_trimmed) in title.packages.iter().zip(trimmed) {
            *self.tree.shown_packages.entry(package).or_default() += u32::from(!is_trimmed);
        }
        if trimmed.contains(&true) {
            for part in library.parts_of(title) {
                *self.tree.shown_assets.entry(part).or_default() += 1;
            }
        }
        let (sets, packages): (Vec<usize>, Vec<usize>) =
            title.packages.iter().map(|each| (each.set, each.package)).unzip();
        self.add_package_folder(source, inode, parent, &sets, (packages, trimmed));
    }
}
