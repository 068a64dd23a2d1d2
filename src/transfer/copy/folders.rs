//! Chooses the folder on a drive: that of an earlier copy, finished or not, or else one that is free.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use uuid::Uuid;

use crate::catalog::names::WORK_FOLDERS;
use crate::catalog::{Asset, Set};
use crate::format::asset_map::{AssetMap, Entry, PackingListFlag};
use crate::format::packing_list::PackingList;
use crate::format::{InnerId, MAX_DOCUMENT_SIZE, Standard};
use crate::transfer::{files, join};
use crate::tree;

/// What is to be copied.
pub(super) struct Applicant<'a> {
    pub name: &'a str,
    pub home: &'a Set,
    pub is_title: bool,
    /// The assets of which a copy of it may consist.
    pub ids: HashSet<Uuid>,
}

pub(super) struct Choice {
    pub folder: PathBuf,
    /// It holds a finished copy of these assets.
    pub is_own: bool,
    /// The folder of its name, if that holds something else.
    pub occupied: Option<PathBuf>,
}

pub(super) struct Folders<'a> {
    drive: &'a Path,
    unfinished: Vec<PathBuf>,
    /// In this run.
    chosen: HashSet<PathBuf>,
}

fn is_unfinished(folder: &Path) -> bool {
    WORK_FOLDERS.iter().any(|work| folder.join(work).join("journal").exists())
}

fn map_in(folder: &Path) -> Option<(PathBuf, Standard)> {
    let mut maps =
        Standard::ALL.into_iter().map(|standard| (folder.join(standard.map_file_name()), standard));
    maps.find(|(path, _)| path.symlink_metadata().is_ok())
}

fn read_document(path: &Path) -> Option<Vec<u8>> {
    path.metadata().ok().filter(|metadata| metadata.len() <= MAX_DOCUMENT_SIZE)?;
    files::read(path).ok()
}

impl Applicant<'_> {
    fn has_finished_in(&self, folder: &Path) -> bool {
        let Some((path, standard)) = map_in(folder) else { return false };
        let paths = self.home.packages.iter().map(|package| &*self.home.assets[package.packing_list].path);
        let lists: Vec<PackingList> =
            paths.filter_map(|path| PackingList::parse(&read_document(&folder.join(path))?).ok()).collect();
        let has_our_ids = match read_document(&path).and_then(|bytes| AssetMap::parse(&bytes, standard).ok())
        {
            Some(map) => self.has_all_of(&map),
            None => lists.iter().any(|list| matches!(list.id, InnerId::Is(id) if self.ids.contains(&id))),
        };
        has_our_ids && !lists.iter().any(|list| self.is_other_edition(list))
    }

    fn has_all_of(&self, map: &AssetMap) -> bool {
        // A title out of a damaged package has been given a packing list of its own.
        let may_be_new = |entry: &&Entry| self.is_title && entry.packing_list == PackingListFlag::Yes;
        let mut others = map.assets.iter().filter(|entry| !may_be_new(entry)).peekable();
        others.peek().is_some() && others.all(|entry| self.ids.contains(&entry.id))
    }

    /// Some tools give a film that is made anew the old UUIDs. The old one is not ours to replace.
    fn is_other_edition(&self, list: &PackingList) -> bool {
        let assets: HashMap<Uuid, &Asset> = self.home.assets.iter().map(|asset| (asset.id, asset)).collect();
        list.assets.iter().any(|(id, listing)| match (assets.get(id), listing.hash.get()) {
            (Some(asset), Some(hash)) => asset.hash().is_some() && asset.hashes().all(|own| own != hash),
            _ => false,
        })
    }
}

impl<'a> Folders<'a> {
    pub fn on(drive: &'a Path) -> Self {
        let folders = std::fs::read_dir(drive).into_iter().flatten().flatten().map(|entry| entry.path());
        let mut unfinished: Vec<PathBuf> = folders.filter(|folder| is_unfinished(folder)).collect();
        unfinished.sort();
        Self { drive, unfinished, chosen: HashSet::new() }
    }

    pub fn choose(&mut self, applicant: &Applicant<'_>) -> Choice {
        let (id, own_name) = (applicant.home.map().id, tree::make_safe(&applicant.home.name()));
        let (named, suffix) = (self.drive.join(applicant.name), &id.to_string()[..8]);
        let stem = if applicant.is_title { applicant.name } else { &own_name };
        let suffixed = |number: usize| match number {
            1 => self.drive.join(format!("{stem}.{suffix}")),
            _ => self.drive.join(format!("{stem}.{suffix}.{number}")),
        };
        // Its name may have been another in that run: beside a rival, or from a volume with no title on it.
        let earlier = [named.clone(), self.drive.join(stem), suffixed(1), self.drive.join(id.to_string())];
        let is_left = |folder: &&PathBuf| !self.chosen.contains(*folder) && !folder.is_symlink();
        let candidates =
            earlier.iter().chain(self.unfinished.iter().filter(|_| applicant.home.volume_count > 1));
        let begun = candidates.filter(is_left).find(|folder| join::has_begun(folder, applicant.home));
        let finished = || earlier.iter().filter(is_left).find(|folder| applicant.has_finished_in(folder));
        let choice = match begun.or_else(finished) {
            Some(folder) => {
                Choice { folder: folder.clone(), is_own: applicant.has_finished_in(folder), occupied: None }
            }
            None => {
                let is_free = |folder: &PathBuf| {
                    !self.chosen.contains(folder) && !is_unfinished(folder) && map_in(folder).is_none()
                };
                let mut names = std::iter::once(named.clone()).chain((1..).map(suffixed));
                let folder = names.find(is_free).unwrap_or_else(|| named.clone());
                Choice { occupied: Some(named).filter(|named| *named != folder), folder, is_own: false }
            }
        };
        self.chosen.insert(choice.folder.clone());
        choice
    }
}
