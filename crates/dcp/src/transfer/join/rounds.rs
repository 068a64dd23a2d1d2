//! Runs a join in rounds, each with the volumes that are then on offer, until the package is whole.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::outcome::Round;
use super::proof::Examined;
use super::selection::{self, History, Item, Selection};
use super::{account, asset_writer, earlier, state};
use crate::catalog::{Catalog, Library, Volume, VolumeSet};
use crate::check::record::Proofs;
use crate::error::Error;
use crate::finding::Finding;
use crate::progress::{Progress, Stage};
use crate::read::hashing_reader::HashingReader;
use crate::scanner::{Scan, Scanner};
use crate::shortage;
use crate::transfer::destination::{Destination, has_map};
use crate::transfer::journal::{Header, Record, content_of};
use crate::transfer::source_folders::SourceFolders;

/// Copies the volumes that it is offered into one plain package.
pub struct Join {
    pub(super) destination: Destination,
    title: Option<String>,
    pub(super) scanner: Scanner,
    /// The keys of the assets that have failed in this run, and that the title can do without.
    given_up: HashSet<String>,
    pub(super) part_of_copy: Option<PartOfCopy>,
    /// Gathers what is measured on the way, for a copy's verdicts and its record. A plain join has no tracks to scan.
    pub(super) proofs: Arc<Proofs>,
    shortages: shortage::Monitor,
    /// The files that the destination's package had, once they have been hashed.
    pub(super) examined: Option<Examined>,
}

/// The settings of a join that `dcpfs copy` runs. The copy itself reports on the sources as a whole.
pub struct PartOfCopy {
    /// The sets to choose from, as the copy's scan found them.
    pub sets: Vec<Arc<VolumeSet>>,
    pub reads_back: bool,
}

/// Whether a round is over, or must scan again.
pub(super) enum Step {
    Done,
    /// What the destination holds, or what is wanted, has changed.
    Again,
}

impl Join {
    pub fn new(destination: &Path, title: Option<String>, mut scanner: Scanner) -> Result<Self, Error> {
        let mut destination = Destination::read(destination, "join")?;
        if destination.work.exists() {
            destination.claim()?;
        }
        scanner.search.excluded.push(destination.root.clone());
        Ok(Self {
            destination,
            title,
            scanner,
            given_up: HashSet::new(),
            part_of_copy: None,
            proofs: Arc::default(),
            shortages: shortage::Monitor::start(),
            examined: None,
        })
    }

    pub fn for_copy(self, part_of_copy: PartOfCopy, proofs: &Arc<Proofs>) -> Self {
        Self { part_of_copy: Some(part_of_copy), proofs: Arc::clone(proofs), ..self }
    }

    fn scan(&self, sources: &[PathBuf]) -> Result<Scan, Error> {
        let Some(PartOfCopy { sets, .. }) = &self.part_of_copy else {
            return self.scanner.scan_thoroughly(sources);
        };
        let mut sets = sets.clone();
        // What an earlier run has copied stands in for volumes, and only a new scan sees that.
        if self.destination.earlier_job().is_some() {
            let is_same = |new: &VolumeSet, old: &VolumeSet| {
                let is_shared = |a: &Volume| old.all_volumes().any(|b| a.root() == b.root());
                new.map_file.fingerprint == old.map_file.fingerprint && new.all_volumes().any(is_shared)
            };
            let is_wanted =
                |new: &Arc<VolumeSet>| new.volumes.is_empty() || sets.iter().any(|old| is_same(new, old));
            sets =
                self.scanner.scan_thoroughly(sources)?.library.sets.into_iter().filter(is_wanted).collect();
        }
        Ok(self.scanner.scan_of(Catalog { sets, ..Catalog::default() }, Vec::new()))
    }

    /// Runs one round, which copies what the `sources` hold. It fills `findings` whatever the result.
    pub fn offer(
        &mut self,
        sources: &[PathBuf],
        progress: &dyn Progress,
        findings: &mut Vec<Finding>,
    ) -> Result<Round, Error> {
        let mut round = Round::default();
        loop {
            self.scanner.search.partial_join = Arc::new(state::load(&self.destination)?);
            let scan = self.scan(sources)?;
            findings.clone_from(&scan.search_findings);
            SourceFolders::new(sources, &scan.library).refuse(&self.destination.root)?;
            let step = self.step(&scan, progress, &mut round, findings);
            if !matches!(step, Ok(Step::Again)) {
                findings.append(&mut round.findings);
                return step.map(|_| round);
            }
        }
    }

    fn step(
        &mut self,
        scan: &Scan,
        progress: &dyn Progress,
        round: &mut Round,
        findings: &mut Vec<Finding>,
    ) -> Result<Step, Error> {
        let library = &scan.library;
        let selection = self.select(library, findings)?;
        // A shortage makes files seem absent or unreadable, so nothing may be moved or named after one.
        self.shortages.fail_if_met()?;
        let misnamed = self.misnamed(&selection);
        if !misnamed.is_empty() {
            return misnamed
                .into_iter()
                .try_for_each(|record| self.destination.roll_back(record))
                .map(|()| Step::Again);
        }
        *findings = account::findings(scan, &selection, has_map(&self.destination.root));
        let mut generated: Vec<(&str, &[u8])> = selection
            .view
            .iter()
            .flat_map(|view| &view.generated)
            .map(|(name, bytes)| (&**name, &**bytes))
            .collect();
        let fetcher = Arc::clone(&self.scanner.fetcher);
        let reader = HashingReader { fetcher: &fetcher, progress };
        if let Some(earlier) = self.earlier_copy(library, &selection, &generated)? {
            round.has_earlier_copy = true;
            generated.retain(|(name, _)| earlier.lacking.contains(*name));
            if let Step::Again = self.examine(library, &selection, &earlier, reader)? {
                return Ok(Step::Again);
            }
        }
        let pending = self.pending_items(&selection);
        // A copy that is whole is not written to, so that stopping this run leaves no trace in it.
        if !pending.is_empty()
            || !generated.is_empty()
            || self.lacks_second_name(&selection)
            || !round.has_earlier_copy
        {
            self.destination.begin(Header::new(state::job(selection.words.as_deref()), Vec::new()))?;
            self.check_room(library, &pending, &selection, &generated)?;
            for &set in &selection.sets {
                state::keep_map(&self.destination, &library.sets[set], &self.scanner.fetcher)?;
            }
        }

        progress.begin(
            Stage::Writing,
            pending.iter().map(asset_writer::bytes_to_read).fold(0, u64::saturating_add),
        );
        let mut failed = HashSet::new();
        for item in &pending {
            let outcome = asset_writer::copy(&mut self.destination, library, item, reader)?;
            round.copied_bytes += outcome.copied_bytes;
            if self.part_of_copy.is_some() && !outcome.is_unfinished {
                self.proofs.add_source(library, item.reference, outcome.copied_bytes, &outcome.findings);
            }
            let own = outcome.findings.into_iter().map(|finding| finding.in_map(item.set.map_path()));
            if outcome.is_unfinished {
                return Ok(Step::Again);
            } else if !outcome.has_failed {
                round.findings.extend(own);
            } else if failed.is_empty()
                && !round.has_earlier_copy
                && can_do_without(library, &selection, item)
                && self.given_up.insert(item.key())
            {
                round.findings.extend(own.map(account::passed_over));
                return Ok(Step::Again);
            } else {
                failed.insert(item.reference);
                round.findings.extend(own);
            }
        }
        if !pending.is_empty() {
            self.destination.remove_unused_work_files()?;
            self.destination.sync()?;
        }

        let has_error = findings.iter().any(Finding::is_error);
        let is_whole = selection.is_sound
            && failed.is_empty()
            && selection.items.iter().all(|item| self.is_named(item) || self.wrong_file(item).is_some());
        round.sum_up(library, &selection);
        round.has_failures = !failed.is_empty() || is_whole && has_error;
        round.damaged_titles = account::damaged_titles(library, &selection, &failed);
        if is_whole
            && !has_error
            && let Some(view) = &selection.view
        {
            self.shortages.fail_if_met()?;
            round.replaced = self.finish(library, &selection.items, view, &generated, reader)?;
            round.is_finished = true;
        }
        Ok(Step::Done)
    }

    /// Returns the items still to be copied. The replacement of a wrong file has no path, so that it stays a work file.
    fn pending_items<'a>(&self, selection: &Selection<'a>) -> Vec<Item<'a>> {
        let mut pending: Vec<Item<'a>> =
            selection.items.iter().filter(|it| !self.is_named(it)).cloned().collect();
        for item in pending.iter_mut().filter(|item| self.wrong_file(item).is_some()) {
            item.path = None;
        }
        pending
    }

    fn lacks_second_name(&self, selection: &Selection<'_>) -> bool {
        let mut names = selection.view.iter().flat_map(|view| &view.second_names);
        names.any(|(name, _)| !self.destination.root.join(&**name).exists())
    }

    fn select<'a>(&self, library: &'a Library, findings: &mut Vec<Finding>) -> Result<Selection<'a>, Error> {
        let is_begun = |set: &VolumeSet| state::has_chunks_of(&self.destination, set);
        let given_up = &self.given_up | &earlier::lists_left_out(&self.destination.root, library);
        let history = History { is_begun: &is_begun, given_up: &given_up };
        // A title need be given only once, and one that turns out not to exist binds nobody.
        let earlier = state::earlier_title(&self.destination);
        let title =
            self.title.as_deref().or(earlier.filter(|title| selection::may_have_title(library, title)));
        let selection = Selection::new(library, title, &history, findings)?;
        match library.sets.iter().find(|set| is_begun(set)) {
            Some(other) if !selection.sets.iter().any(|&set| is_begun(&library.sets[set])) => {
                Err(self.destination.taken_by(&format!("join of {}", other.name())))
            }
            _ => Ok(selection),
        }
    }

    /// Returns the records of the files whose name or content is no longer the selected one. A later volume can change
    /// a name, a hash, or which packages a title draws on.
    fn misnamed(&self, selection: &Selection<'_>) -> Vec<Record> {
        if selection.view.is_none() {
            return Vec::new();
        }
        let right: BTreeSet<_> = selection
            .items
            .iter()
            .map(|item| (item.key(), item.path.as_deref(), content_of(item.asset)))
            .collect();
        let is_wrong = |record: &&Record| {
            record.name.as_ref().is_some_and(|name| {
                !right.contains(&(record.key.clone(), Some(&name.path), name.content.clone()))
            })
        };
        self.destination.journal.records.values().filter(is_wrong).cloned().collect()
    }

    /// Returns whether the item's file is in the destination under its final name.
    fn is_named(&self, item: &Item<'_>) -> bool {
        let record = self.destination.journal.records.get(&item.key());
        record.is_some_and(|record| record.name.is_some()) || self.was_right_before(item)
    }
}

/// Returns whether the title is whole without the item, which only came with its package.
fn can_do_without(library: &Library, selection: &Selection<'_>, item: &Item<'_>) -> bool {
    selection.title.is_some_and(|title| {
        title.lacks.is_empty() && library.parts_of(title).all(|part| part != item.reference)
    })
}
