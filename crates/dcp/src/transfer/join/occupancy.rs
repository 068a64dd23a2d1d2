//! What a folder holds, as seen by a join that looks for its place on a drive. Nothing here writes.

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::Arc;

use super::earlier::{self, Comparison};
use super::selection::{History, Selection, find_for_join};
use super::state;
use crate::catalog::{Library, VolumeSet};
use crate::read::Fetcher;
use crate::shortage;
use crate::transfer::destination::{Destination, has_map};

/// What a folder holds, compared with what a join is to write.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Occupancy {
    /// The folder is missing, or has nothing that the join would not write.
    Free,
    /// The folder holds a copy of the same package or title, finished or not.
    Own,
    /// The folder holds a package with the same UUIDs, which is another edition or too damaged to tell.
    SameUuids,
    /// The folder holds something else, or can't be read.
    Taken,
}

/// What a join is to copy.
pub struct Wanted<'a> {
    pub library: &'a Library,
    /// The index of the set, or of the one that has the title's composition.
    pub set: usize,
    /// The words that name the title, if not the whole set is wanted.
    pub title: Option<&'a str>,
    pub fetcher: &'a Arc<Fetcher>,
}

/// The files that a join would leave in a folder.
#[derive(Default)]
pub struct WantedFiles {
    /// The size of all the assets.
    pub size: u64,
    /// The size of each file that the folder does not have at that size.
    pub missing: Vec<u64>,
    /// The space that an unfinished run has taken for those already.
    pub begun_bytes: u64,
    /// Whether the sources have them all.
    pub is_whole: bool,
}

impl Wanted<'_> {
    /// Compares what the join would write with the folder, by names and sizes.
    pub fn files(&self, folder: &Path) -> WantedFiles {
        let Some(selection) = self.select(folder) else { return WantedFiles::default() };
        let is_missing =
            |&(path, size): &(&str, u64)| !folder.join(path).metadata().is_ok_and(|it| it.len() == size);
        WantedFiles {
            size: selection.items.iter().map(|item| item.asset.size()).fold(0, u64::saturating_add),
            missing: sizes(Some(&selection)).into_iter().filter(is_missing).map(|(_, size)| size).collect(),
            begun_bytes: Destination::read_without_link(folder, "join").map_or(0, |it| it.work_bytes()),
            is_whole: selection.is_sound,
        }
    }

    pub fn occupancy(&self, folder: &Path) -> Occupancy {
        if folder.symlink_metadata().is_err() {
            return Occupancy::Free;
        }
        let Ok(destination) = Destination::read_without_link(folder, "join") else { return Occupancy::Taken };
        let selection = self.select(folder);
        let has_begun = self.has_begun(&destination);
        if has_map(folder) {
            let is_own = match &selection {
                Some(it) if it.is_sound => self.is_copy(folder, it),
                // The state of a run that was stopped at its very end stands in for the absent volumes.
                Some(it) => has_begun || self.is_copy(folder, it),
                None => has_begun,
            };
            return match &selection {
                _ if is_own => Occupancy::Own,
                Some(selection) if earlier::has_same_assets(folder, selection) => Occupancy::SameUuids,
                _ => Occupancy::Taken,
            };
        }
        if has_begun {
            Occupancy::Own
        } else if destination.earlier_job().is_none() && has_only(folder, "", &sizes(selection.as_ref())) {
            Occupancy::Free
        } else {
            Occupancy::Taken
        }
    }

    fn select(&self, folder: &Path) -> Option<Selection<'_>> {
        if self.title.is_none() {
            return Some(Selection::of_whole_set(self.library, self.set));
        }
        let given_up: HashSet<String> = earlier::lists_left_out(folder, self.library);
        let history = History { is_begun: &|_| false, given_up: &given_up };
        Selection::new(self.library, self.title, &history, &mut Vec::new()).ok()
    }

    fn is_copy(&self, folder: &Path, selection: &Selection<'_>) -> bool {
        !matches!(earlier::compare(folder, self.library, selection, self.fetcher), Comparison::Different)
    }

    /// Returns whether the destination holds an unfinished join of this set, and for the same title.
    fn has_begun(&self, destination: &Destination) -> bool {
        let playlist = |words| {
            let title = find_for_join(self.library, words).ok()??;
            Some(self.library.asset(title.playlist).id)
        };
        let has_chunks_of = |set: &Arc<VolumeSet>| state::has_chunks_of(destination, set);
        match (state::earlier_title(destination).map(playlist), self.title) {
            // A version file's run may have got no further than its original.
            (Some(Some(id)), Some(words)) => {
                playlist(words) == Some(id) && self.library.sets.iter().any(has_chunks_of)
            }
            // A title that names nothing here was misspelt, or is on a volume that is not at hand.
            (None, None) | (Some(None), Some(_)) => has_chunks_of(&self.library.sets[self.set]),
            _ => false,
        }
    }
}

/// Returns the size of each file that the selection writes, by its path.
fn sizes<'a>(selection: Option<&'a Selection<'_>>) -> HashMap<&'a str, u64> {
    let Some(selection) = selection else { return HashMap::new() };
    let assets = selection.items.iter().filter_map(|item| Some((item.path.as_deref()?, item.asset.size())));
    let generated = selection.view.iter().flat_map(|view| &view.generated);
    assets.chain(generated.map(|(name, bytes)| (&**name, bytes.len() as u64))).collect()
}

/// Returns whether each file below the folder has one of these paths and its size, as when another program began the
/// copy.
fn has_only(folder: &Path, prefix: &str, sizes: &HashMap<&str, u64>) -> bool {
    let Ok(mut entries) = shortage::check(std::fs::read_dir(folder)) else { return false };
    entries.all(|entry| {
        let Ok(entry) = entry else { return false };
        let Ok(metadata) = entry.metadata() else { return false };
        let path = format!("{prefix}{}", entry.file_name().to_string_lossy());
        if metadata.is_dir() {
            path == ".dcpfs-join" || has_only(&entry.path(), &format!("{path}/"), sizes)
        } else {
            metadata.is_file() && sizes.get(&*path) == Some(&metadata.len())
        }
    })
}
