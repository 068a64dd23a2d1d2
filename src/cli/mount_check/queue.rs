//! Picks the package that is checked next, and sees to it that a failing drive is not read without end.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use dcp::internals::catalog::{Library, VolumeSet};
use dcp::internals::check::Report;
use dcp::internals::check::record::Key;

/// The pauses before a set is tried again whose check has left something open, as a read error does. After the last, it
/// waits until it changes or its drive comes back.
const PAUSES: [Duration; 2] = [Duration::from_secs(60), Duration::from_secs(3600)];

/// The sets that are due for a check, by their addresses. A set that has changed is a new value.
#[derive(Default)]
pub struct Queue(HashMap<usize, DueSet>);

struct DueSet {
    /// The set's index in the newest library.
    index: usize,
    /// The set itself, so that no other gets its address.
    set: Arc<VolumeSet>,
    /// The keys of its titles, which change when an original arrives.
    titles: Vec<Option<Key>>,
    attempts: usize,
    last_attempt: Option<Instant>,
}

impl Queue {
    /// Notes which of the library's sets are due, apart from those that `is_excluded`.
    pub fn update(&mut self, library: &Library, report: &Report, is_excluded: impl Fn(usize) -> bool) {
        let mut earlier = std::mem::take(&mut self.0);
        for (index, set) in library.sets.iter().enumerate() {
            if report.is_due(library, index) && !is_excluded(index) {
                let address = Arc::as_ptr(set).addr();
                let titles: Vec<_> =
                    report.titles[library.titles_of(index)].iter().map(|title| title.record_key).collect();
                let due = match earlier.remove(&address).filter(|due| due.titles == titles) {
                    Some(due) => DueSet { index, ..due },
                    None => DueSet { index, set: Arc::clone(set), titles, attempts: 0, last_attempt: None },
                };
                self.0.insert(address, due);
            }
        }
    }

    /// Returns the index of the set to check now. Small ones come first, so that most titles are ready soonest.
    pub fn take(&mut self) -> Option<usize> {
        let may_start = |due: &&mut DueSet| {
            due.last_attempt
                .is_none_or(|last| PAUSES.get(due.attempts - 1).is_some_and(|&pause| last.elapsed() >= pause))
        };
        let due = self
            .0
            .values_mut()
            .filter(may_start)
            .min_by_key(|due| (due.attempts, due.set.size(), due.index))?;
        due.attempts += 1;
        due.last_attempt = Some(Instant::now());
        Some(due.index)
    }
}
