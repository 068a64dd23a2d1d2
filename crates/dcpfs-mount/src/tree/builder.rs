//! Fills the inode table: a folder for each set, and the views by UUID and by title.

use std::collections::HashSet;
use std::hash::Hash;
use std::time::SystemTime;

use dcp::internals::catalog::names::parents;
use dcp::internals::catalog::{AssetRef, Library, Title, TrackSource, VolumeSet};
use dcp::internals::views::ViewId;
use dcp::internals::views::folder_names::{self, Holders, Wish, short, wish_of};
use rayon::prelude::*;

use super::numbers::{Inode, Numbers, ROOT};
use super::table::{
    BY_TITLE, BY_UUID, CONTROL, Census, InodeRange, Layout, MOVIES, Meaning, PackageFolder, STATUS, SetNodes,
    Subject, Tree, View, ViewEntry,
};

/// What one tree passes to the next under `--watch`, so that nothing that stays changes its number or name.
#[derive(Default)]
pub struct Continuity {
    numbers: Numbers,
    package_names: Holders,
    title_names: Holders,
}

struct Builder<'a> {
    tree: Tree,
    memory: &'a mut Continuity,
    /// By set.
    censuses: Vec<Census>,
}

impl Tree {
    pub fn build(library: Library, layout: Layout, memory: Option<&mut Continuity>) -> Self {
        // A watched mount's folders change, and clients that cache listings go by this time.
        let newest = library.sets.iter().map(|set| set.modified()).max().unwrap_or(SystemTime::UNIX_EPOCH);
        let modified = if memory.is_some() { SystemTime::now() } else { newest };
        let censuses =
            library.sets.par_iter().zip(&library.served).map(|(set, served)| census(set, served)).collect();
        let tree = Self {
            set_folders: vec![None; library.sets.len()],
            title_names: vec![None; library.titles.len()],
            views_folder: None,
            library,
            modified,
            ranges: vec![InodeRange { first: ROOT, count: 1, meaning: Meaning::View(0) }],
            sets: Vec::new(),
            package_folders: Vec::new(),
            root_package: None,
            views: vec![View { entries: Vec::new(), subfolder_count: 0 }],
            shown_packages: Default::default(),
            shown_assets: Default::default(),
            laid_out: Default::default(),
        };
        let mut no_memory = Continuity::default();
        let mut builder = Builder { tree, memory: memory.unwrap_or(&mut no_memory), censuses };
        builder.memory.numbers.start_tree();
        builder.add_sets(layout);
        builder.add_views(layout);
        builder.memory.numbers.finish_tree();
        let mut tree = builder.tree;
        tree.ranges.sort_unstable_by_key(|range| range.first);
        for view in &mut tree.views {
            view.entries.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        }
        tree
    }
}

fn census(set: &VolumeSet, served: &[bool]) -> Census {
    let folders: HashSet<&str> = set.assets.iter().flat_map(|asset| parents(&asset.path)).collect();
    let mut census = Census { folder_count: folders.len() as u64, ..Census::default() };
    for (asset, _) in set.assets.iter().zip(served).filter(|&(_, &is_served)| is_served) {
        census.served_count += 1;
        census.served_size = census.served_size.saturating_add(asset.size());
    }
    census
}

impl Builder<'_> {
    fn add_range(&mut self, key: impl Hash, count: u64, meaning: Meaning) -> Inode {
        let first = self.memory.numbers.range(key, count);
        if count > 0 {
            self.tree.ranges.push(InodeRange { first, count, meaning });
        }
        first
    }

    fn add_entry(&mut self, view: usize, name: &str, inode: Inode, is_folder: bool, is_listed: bool) {
        self.tree.views[view].entries.push(ViewEntry { name: name.into(), inode, is_listed });
        self.tree.views[view].subfolder_count += u32::from(is_folder && is_listed);
    }

    fn add_sets(&mut self, layout: Layout) {
        let library = &self.tree.library;
        let shown: Vec<usize> =
            (0..library.sets.len()).filter(|&set| library.served[set].contains(&true)).collect();
        let wishes: Vec<Wish> = shown.iter().map(|&set| wish_of(&library.sets[set])).collect();
        let reserved: &[&str] =
            if layout == Layout::ForPlayer { &[BY_UUID, BY_TITLE, MOVIES] } else { &[BY_UUID, BY_TITLE] };
        let names = folder_names::assign(&wishes, reserved, &mut self.memory.package_names);
        for (&set, name) in shown.iter().zip(names) {
            self.tree.set_folders[set] =
                Some(if let Layout::Package { .. } = layout { "".into() } else { name.into() });
        }
        for set in 0..self.tree.library.sets.len() {
            self.add_set(set, layout);
        }
    }

    fn add_set(&mut self, set: usize, layout: Layout) {
        let numbers = self.memory.numbers.set(&self.tree.library.sets[set]);
        for run in numbers.runs.iter().filter(|run| run.count > 0) {
            let meaning = Meaning::Assets(AssetRef { set, asset: run.first_asset });
            self.tree.ranges.push(InodeRange { first: run.first, count: run.count, meaning });
        }
        let (owner, revision, name) = (numbers.owner, numbers.revision, self.tree.set_folders[set].clone());
        let asset_count = self.tree.library.sets[set].assets.len() as u64;
        let first_link = self.add_range(("links", revision, &name), asset_count, Meaning::UuidLinks(set));
        let index = self.tree.package_folders.len();
        let (folder, census) = (name.is_some().then_some(index), self.censuses[set]);
        self.tree.sets.push(SetNodes { numbers, first_link, times_shown: 0, folder, census });
        let Some(name) = name else { return };
        let inode = if !matches!(layout, Layout::Package { .. }) {
            let inode = self.add_range(("set", owner, &name), 1, Meaning::PackageFolder(index));
            self.add_entry(0, &name, inode, true, true);
            inode
        } else {
            self.tree.root_package = Some(index);
            ROOT
        };
        self.add_package_folder(Subject::VolumeSet(set), inode, ROOT, &[set], ());
    }

    /// It shows one package of each of `sets`, or all of one set. `key` must say which.
    fn add_package_folder(
        &mut self,
        subject: Subject,
        inode: Inode,
        parent: Inode,
        sets: &[usize],
        key: impl Hash,
    ) {
        // At most: a map, an index, and for each package a new list and a folder to move into.
        let generated_count = 2 + sets.len() as u64;
        let subfolder_count: u64 = sets.iter().map(|&set| 1 + self.censuses[set].folder_count).sum::<u64>()
            + self.censuses[sets[0]].folder_count
            + 1;
        let revisions: Vec<u64> = sets.iter().map(|&set| self.tree.sets[set].numbers.revision).collect();
        let meaning = Meaning::Inside(self.tree.package_folders.len());
        let first_generated =
            self.add_range(("inside", inode, revisions, key), generated_count + subfolder_count, meaning);
        let modified = sets
            .iter()
            .map(|&set| self.tree.library.sets[set].modified())
            .max()
            .unwrap_or(self.tree.modified);
        let first_subfolder = first_generated + generated_count;
        self.tree.package_folders.push(PackageFolder {
            subject,
            inode,
            parent,
            first_generated,
            first_subfolder,
            modified,
        });
    }

    fn add_views(&mut self, layout: Layout) {
        let are_listed = layout != Layout::Package { list_views: false };
        self.name_titles();
        if self.is_free(BY_UUID) {
            let inode = self.add_range(BY_UUID, 1, Meaning::ByUuid);
            self.add_entry(0, BY_UUID, inode, true, are_listed);
        }
        if let Some((view, inode)) = self.add_view(BY_TITLE, are_listed) {
            for (title, name) in self.named_titles() {
                self.add_title(title, &name, view, inode);
            }
        }
        let lists_all =
            matches!(layout, Layout::Package { list_views: true } | Layout::Library { list_views: true });
        if let Some((view, inode)) = self.add_view(MOVIES, lists_all) {
            self.tree.views_folder = Some(inode);
            for (title, name) in self.named_titles() {
                self.add_title_views(title, &name, view);
            }
        }
        if let Some((view, _)) = self.add_view(CONTROL, false) {
            let inode = self.add_range(STATUS, 1, Meaning::Status);
            self.add_entry(view, STATUS, inode, false, true);
        }
    }

    /// A real asset or package wins over a view's name.
    fn is_free(&self, name: &str) -> bool {
        let is_asset = self
            .tree
            .root_package
            .is_some_and(|root| self.tree.contents(root).folders[0].find(name).is_some());
        !is_asset && self.tree.views[0].entries.iter().all(|entry| &*entry.name != name)
    }

    fn add_view(&mut self, name: &str, is_listed: bool) -> Option<(usize, Inode)> {
        if !self.is_free(name) {
            return None;
        }
        let view = self.tree.views.len();
        self.tree.views.push(View { entries: Vec::new(), subfolder_count: 0 });
        let inode = self.add_range(name, 1, Meaning::View(view));
        self.add_entry(0, name, inode, true, is_listed);
        Some((view, inode))
    }

    fn name_titles(&mut self) {
        let library = &self.tree.library;
        let shown: Vec<usize> =
            (0..library.titles.len()).filter(|&title| library.shows(&library.titles[title])).collect();
        let wish = |title: &Title| {
            let id = library.asset(title.playlist).id;
            Wish {
                key: format!("{} {id}", library.sets[title.playlist.set].key),
                name: library.composition(title).title.clone(),
                suffix: short(id),
                // One that is taken out of a damaged package must not cost a sound one its name.
                gives_way: !title.packages.iter().all(|&package| library.offers(package)),
            }
        };
        let wishes: Vec<Wish> = shown.iter().map(|&title| wish(&library.titles[title])).collect();
        let names = folder_names::assign(&wishes, &[], &mut self.memory.title_names);
        for (title, name) in shown.into_iter().zip(names) {
            self.tree.title_names[title] = Some(name.into());
        }
    }

    fn named_titles(&self) -> Vec<(usize, Box<str>)> {
        self.tree
            .title_names
            .iter()
            .enumerate()
            .filter_map(|(title, name)| Some((title, name.clone()?)))
            .collect()
    }

    /// Adds an entry for each view that a title may have. The views keep their numbers only while all its tracks do.
    fn add_title_views(&mut self, index: usize, name: &str, view: usize) {
        let title = &self.tree.library.titles[index];
        let parts = title.tracks.values().chain([&title.playlist]);
        let parts: Vec<Inode> =
            parts.map(|part| self.tree.sets[part.set].numbers.inode(part.asset)).collect();
        let ids = ViewId::all_of(index);
        let first = self.add_range((MOVIES, name, parts), ids.len() as u64, Meaning::TitleViews(index));
        for (id, inode) in ids.zip(first..) {
            self.add_entry(view, &id.file_name(name), inode, false, true);
        }
    }

    fn add_title(&mut self, index: usize, name: &str, view: usize, parent: Inode) {
        let library = &self.tree.library;
        let title = library.titles[index].clone();
        let (home, id) = (title.playlist.set, library.asset(title.playlist).id);
        let owner = self.tree.sets[home].numbers.owner;
        let is_all_served = self.censuses[home].served_count == library.sets[home].assets.len() as u64;
        let is_in_own_folder = title.track_source == TrackSource::Own
            && title.packages.iter().all(|&package| library.offers(package))
            && (is_all_served || library.parts_of(&title).all(|part| library.is_served(part)));
        let mut served =
            library.sets[home].playlists.iter().filter(|playlist| library.served[home][playlist.asset]);
        if is_in_own_folder && served.next().is_some_and(|first| first.asset == title.playlist.asset) {
            let key = ("title link", owner, id, name, self.tree.set_folders[home].clone());
            let inode = self.add_range(key, 1, Meaning::TitleLink(home));
            return self.add_entry(view, name, inode, false, true);
        }
        let meaning = Meaning::PackageFolder(self.tree.package_folders.len());
        let inode = self.add_range(("title", owner, id, name), 1, meaning);
        self.add_entry(view, name, inode, true, true);
        if is_in_own_folder {
            self.tree.sets[home].times_shown += 1;
            return self.add_package_folder(Subject::SetLedBy(index), inode, parent, &[home], ());
        }
        let (library, mut is_any_trimmed) = (&self.tree.library, false);
        for &package in &title.packages {
            *self.tree.shown_packages.entry(package).or_default() += u32::from(library.offers(package));
            is_any_trimmed |= !library.offers(package);
        }
        if is_any_trimmed {
            for part in library.parts_of(&title) {
                *self.tree.shown_assets.entry(part).or_default() += 1;
            }
        }
        let (sets, packages): (Vec<usize>, Vec<usize>) =
            title.packages.iter().map(|each| (each.set, each.package)).unzip();
        self.add_package_folder(Subject::Title(index), inode, parent, &sets, packages);
    }
}
