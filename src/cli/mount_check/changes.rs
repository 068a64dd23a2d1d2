//! Notices files that change under a mount which does not watch its sources.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use dcp::internals::catalog::{Asset, Content, VolumeSet};
use dcp::internals::storage::StoredFile;

/// The least time between two looks.
const INTERVAL: Duration = Duration::from_secs(2);
/// The pause after a look is at least this many times as long as the look took.
const PAUSE_FACTOR: u32 = 50;

/// Looks at every file again and again, and reports the indexes of the sets that have changed whenever they differ.
pub fn follow(sets: &[Arc<VolumeSet>], report: impl Fn(BTreeSet<usize>)) {
    let mut known = BTreeSet::new();
    loop {
        let start = Instant::now();
        let has_changed = |&set: &usize| !files_of(&sets[set]).all(StoredFile::is_untouched);
        let changed: BTreeSet<usize> = (0..sets.len()).filter(has_changed).collect();
        if changed != known {
            known.clone_from(&changed);
            report(changed);
        }
        std::thread::sleep(INTERVAL.max(start.elapsed() * PAUSE_FACTOR));
    }
}

/// Returns a set's maps, and the files of every copy of its assets.
pub fn files_of(set: &VolumeSet) -> impl Iterator<Item = &StoredFile> {
    let files = set.assets.iter().flat_map(Asset::copies).flat_map(Content::stored_files);
    set.all_volumes().map(|volume| &volume.map_file.file).chain(files)
}
