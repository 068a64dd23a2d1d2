//! How one offer of volumes has ended.

use std::collections::BTreeSet;

use super::selection::Selection;
use crate::catalog::{Library, TrackSource};
use crate::finding::Finding;
use crate::text;

/// How one offer of volumes ended.
#[derive(Default)]
pub struct Round {
    pub is_finished: bool,
    pub copied_bytes: u64,
    pub asset_count: usize,
    /// How many assets have no hash to be checked by.
    pub unhashed_count: usize,
    pub size: u64,
    /// The volumes or the original to offer next, in words.
    pub wanted: Vec<String>,
    /// The names of the sets on offer that are no part of this join.
    pub unrelated_sets: Vec<String>,
    /// Whether there was an error in what the round was to copy.
    pub has_failures: bool,
    /// The titles that can't be had whole, each with what it lacks.
    pub damaged_titles: Vec<String>,
    /// Whether the destination held this package before.
    pub has_earlier_copy: bool,
    /// The files of an earlier copy that were wrong, and were written again.
    pub replaced: Vec<String>,
    /// The findings from copying, which `Join::offer` hands to its caller when the round ends.
    pub(super) findings: Vec<Finding>,
}

impl Round {
    /// Fills in the fields that follow from what was selected.
    pub(super) fn sum_up(&mut self, library: &Library, selection: &Selection<'_>) {
        let items = || selection.items.iter();
        self.asset_count = selection.items.len();
        self.size = items().map(|item| item.asset.size()).fold(0, u64::saturating_add);
        self.unhashed_count = items().filter(|item| !library.is_vouched_for(item.reference)).count();
        self.wanted = wanted(library, selection);
        let on_offer = (0..library.sets.len()).filter(|&set| !library.sets[set].volumes.is_empty());
        let (ours, others): (Vec<usize>, Vec<usize>) = on_offer.partition(|set| selection.sets.contains(set));
        // Whoever names a title knows that there are others.
        if ours.is_empty() || selection.words.is_none() {
            self.unrelated_sets = others.into_iter().map(|set| library.sets[set].name()).collect();
        }
    }
}

/// Returns the volumes and the original that are still wanted, in words.
fn wanted(library: &Library, selection: &Selection<'_>) -> Vec<String> {
    let of_set = |&index: &usize| {
        let set = &library.sets[index];
        let items = selection.items.iter().filter(|item| item.reference.set == index);
        let absent: BTreeSet<u32> = items.flat_map(|item| set.absent_volumes_of(item.asset)).collect();
        let absent: Vec<u32> = absent.into_iter().collect();
        (!absent.is_empty())
            .then(|| format!("{} of {} of {}", text::volumes(&absent), set.volume_count, set.name()))
    };
    let mut wanted: Vec<String> = selection.sets.iter().filter_map(of_set).collect();
    if selection.title.is_some_and(|title| title.track_source == TrackSource::NeedsOriginal) {
        wanted.push("the original version (OV)".into());
    }
    wanted
}
