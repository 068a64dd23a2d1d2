//! Makes one finding of all of a title's faults of one kind, which tells of the first and counts the others.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use dcp_format::composition::{Role, Track};

use crate::check::playback::TitleFacts;
use crate::finding::{Code, Finding};
use crate::text;

pub(super) struct Summary<'a> {
    facts: &'a TitleFacts<'a>,
    groups: BTreeMap<(Code, Role), Group>,
}

struct Group {
    first: Finding,
    count: usize,
    reels: BTreeSet<usize>,
}

impl<'a> Summary<'a> {
    pub fn new(facts: &'a TitleFacts<'a>) -> Self {
        Self { facts, groups: BTreeMap::new() }
    }

    /// Adds a fault of a whole track.
    pub fn add(&mut self, code: Code, track: &Track, predicate: &str) {
        self.add_at(code, track, 0.0, 1, || predicate.into());
    }

    /// Adds `count` faults, of which the first lies this many seconds into its reel.
    pub fn add_at(
        &mut self,
        code: Code,
        track: &Track,
        seconds: f64,
        count: usize,
        predicate: impl FnOnce() -> String,
    ) {
        let group = self.groups.entry((code, track.role)).or_insert_with(|| {
            let mut first = self.facts.finding(code, track, &predicate());
            first.time =
                first.time.and_then(|reel| reel.checked_add(Duration::try_from_secs_f64(seconds).ok()?));
            Group { first, count: 0, reels: BTreeSet::new() }
        });
        group.count += count;
        group.reels.insert(track.reel);
    }

    pub fn finish(self) -> Vec<Finding> {
        let mut findings = Vec::new();
        for Group { mut first, count, reels } in self.groups.into_values() {
            if count > 1 {
                first.message += &format!("; this happens {count} times");
            }
            if reels.len() > 1 {
                first.message += &format!(", in reels {}", text::first_few(reels));
            }
            findings.push(first);
        }
        findings
    }
}
