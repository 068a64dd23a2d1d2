//! One offer of volumes after another, until the package is whole.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::selection::{self, History, Item, Selection};
use super::{account, copy, proof, state};
use crate::catalog::{Library, Set, Supply, Volume};
use crate::failure::{Failure, OrMachine};
use crate::finding::Finding;
use crate::text;
use crate::transfer::destination::Destination;
use crate::transfer::intake::{Intake, Stock};
use crate::transfer::journal::{Header, Record, content_of};
use crate::transfer::pump::{Progress, Pump};
use crate::transfer::{files, space};
use crate::tree::PackageView;

const JOB: &str = "join";
const JOB_WITH_TITLE: &str = "join --title ";

pub struct Join {
    destination: Destination,
    title: Option<String>,
    intake: Intake,
    /// As in `History`.
    given_up: HashSet<String>,
    errand: Option<Errand>,
}

/// What makes a join one of those of `dcpfs copy`, which speaks for the sources as a whole by itself.
pub struct Errand {
    /// Those to choose from, as the sources were first seen.
    pub sets: Vec<Arc<Set>>,
    pub reads_back: bool,
    /// The destination has a map of these assets, so what differs there may be replaced.
    pub has_earlier_copy: bool,
}

/// How one offer of volumes ended.
#[derive(Default)]
pub struct Round {
    pub is_finished: bool,
    pub copied_bytes: u64,
    pub asset_count: usize,
    /// How many assets have no hash to be checked by.
    pub unhashed_count: usize,
    pub size: u64,
    /// What to offer next, in words.
    pub wanted: Vec<String>,
    /// The names of the sets on offer that are no part of this join.
    pub strangers: Vec<String>,
    /// Whether there was an error in what it was to copy.
    pub has_failures: bool,
    /// The titles that can't be had whole, each with what it lacks.
    pub damaged_titles: Vec<String>,
    /// The files of an earlier copy that were wrong, and were written again.
    pub replaced: Vec<String>,
    /// What copying has found, and once the round is over, all else.
    findings: Vec<Finding>,
}

enum Step {
    Done,
    /// What the destination holds, or what is wanted, has changed.
    Again,
}

impl Join {
    pub fn new(destination: &Path, title: Option<String>, mut intake: Intake) -> Result<Self, Failure> {
        let mut destination = Destination::look(destination, "join")?;
        if destination.earlier_job().is_some() {
            destination.claim()?;
        }
        intake.search.excluded.push(destination.root.clone());
        Ok(Self { destination, title, intake, given_up: HashSet::new(), errand: None })
    }

    pub fn on_errand(self, errand: Errand) -> Self {
        Self { errand: Some(errand), ..self }
    }

    fn has_earlier_copy(&self) -> bool {
        self.errand.as_ref().is_some_and(|errand| errand.has_earlier_copy)
    }

    fn take_stock(&self, sources: &[PathBuf]) -> Result<Stock, Failure> {
        let Some(Errand { sets, .. }) = &self.errand else { return self.intake.take_stock(sources) };
        let mut sets = sets.clone();
        // What an earlier run has copied stands in for volumes, and only a new scan sees that.
        if self.destination.earlier_job().is_some() {
            let is_same = |new: &Set, old: &Set| {
                let is_shared = |a: &Volume| old.all_volumes().any(|b| a.root() == b.root());
                new.map_file.fingerprint == old.map_file.fingerprint && new.all_volumes().any(is_shared)
            };
            let is_wanted =
                |new: &Arc<Set>| new.volumes.is_empty() || sets.iter().any(|old| is_same(new, old));
            sets = self.intake.take_stock(sources)?.library.sets.into_iter().filter(is_wanted).collect();
        }
        Ok(Stock { library: Library::new(sets, false), findings: Vec::new(), leftovers: Vec::new() })
    }

    /// `findings` is filled whatever the result.
    pub fn offer(
        &mut self,
        sources: &[PathBuf],
        progress: &dyn Progress,
        findings: &mut Vec<Finding>,
    ) -> Result<Round, Failure> {
        let mut round = Round::default();
        loop {
            self.intake.search.kept = Arc::new(state::load(&self.destination)?);
            let stock = self.take_stock(sources)?;
            findings.clone_from(&stock.findings);
            let step = self.step(&stock, progress, &mut round, findings);
            if !matches!(step, Ok(Step::Again)) {
                findings.append(&mut round.findings);
                return step.map(|_| round);
            }
        }
    }

    fn step(
        &mut self,
        stock: &Stock,
        progress: &dyn Progress,
        round: &mut Round,
        findings: &mut Vec<Finding>,
    ) -> Result<Step, Failure> {
        let library = &stock.library;
        self.destination.refuse_inside(library.sets.iter().map(Arc::as_ref))?;
        let selection = self.select(library, findings)?;
        let misnamed = self.misnamed(&selection);
        if !misnamed.is_empty() {
            return misnamed
                .into_iter()
                .try_for_each(|record| self.destination.unsettle(record))
                .map(|()| Step::Again);
        }
        *findings = account::findings(stock, &selection);
        let generated: Vec<(&str, &[u8])> = selection
            .view
            .iter()
            .flat_map(|view| &view.generated)
            .map(|(name, bytes)| (&**name, &**bytes))
            .collect();
        let job =
            selection.words.as_ref().map_or_else(|| JOB.into(), |title| format!("{JOB_WITH_TITLE}{title}"));
        self.destination.begin(Header::new(job, Vec::new()))?;
        let fetcher = Arc::clone(&self.intake.fetcher);
        let pump = Pump { fetcher: &fetcher, progress };
        if !self.has_earlier_copy() {
            // Only a run that has every byte can tell that a finished package here is this one.
            self.destination.refuse_other_package(if selection.is_sound { &generated } else { &[] })?;
        } else if selection.is_sound
            // A trimmed map must not take the place of a whole one.
            && (selection.trimmed.is_empty() || self.destination.other_maps(&generated)?.is_empty())
        {
            round.replaced.extend(proof::adopt(&mut self.destination, library, &selection.items, pump)?);
        } else {
            return Err(Failure::Packages(format!(
                "the source is not whole, so the earlier copy in {} is left as it is. dcpfs check tells whether that is right.",
                self.destination.root.display()
            )));
        }
        let open: Vec<&Item<'_>> = selection.items.iter().filter(|item| !self.is_named(item)).collect();
        self.check_room(library, &open, &selection, &generated)?;
        for &set in &selection.sets {
            state::keep_map(&self.destination, &library.sets[set], &self.intake.fetcher)?;
        }

        progress.begin(open.iter().map(|item| copy::bytes_to_read(item)).fold(0, u64::saturating_add));
        let mut failed = HashSet::new();
        for item in open {
            let outcome = copy::copy(&mut self.destination, library, item, pump)?;
            round.copied_bytes += outcome.copied_bytes;
            let own = outcome.findings.into_iter().map(|finding| finding.in_map(item.set.map_path()));
            if outcome.is_unfinished {
                return Ok(Step::Again);
            } else if !outcome.has_failed {
                round.findings.extend(own);
            } else if failed.is_empty()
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
        self.destination.remove_rubbish()?;
        self.destination.sync()?;

        let has_error = findings.iter().any(Finding::is_error);
        let is_whole = selection.is_sound && selection.items.iter().all(|item| self.is_named(item));
        self.sum_up(library, &selection, round);
        round.has_failures = !failed.is_empty() || is_whole && has_error;
        round.damaged_titles = account::damaged_titles(library, &selection, &failed);
        if let Some(view) = selection.view.as_ref().filter(|_| is_whole && !has_error) {
            if self.errand.as_ref().is_some_and(|errand| errand.reads_back) {
                proof::read_back(&mut self.destination, library, &selection.items, pump)?;
            }
            if self.has_earlier_copy() {
                round.replaced.extend(proof::remove_other_maps(&self.destination, &generated)?);
            }
            self.finish(library, view, &generated)?;
            round.is_finished = true;
        }
        Ok(Step::Done)
    }

    fn select<'a>(
        &self,
        library: &'a Library,
        findings: &mut Vec<Finding>,
    ) -> Result<Selection<'a>, Failure> {
        let is_begun = |set: &Set| state::has_chunks_of(&self.destination, set);
        let history = History { is_begun: &is_begun, given_up: &self.given_up };
        // A title need be given only once, and one that turns out not to exist binds nobody.
        let earlier = self.destination.earlier_job().and_then(|job| job.strip_prefix(JOB_WITH_TITLE));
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

    /// A later volume can change a name, a hash, or which packages a title draws on.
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

    fn is_named(&self, item: &Item<'_>) -> bool {
        self.destination.journal.records.get(&item.key()).is_some_and(|record| record.name.is_some())
    }

    /// For the whole package as soon as its size is known, so that nobody swaps drives in vain.
    fn check_room(
        &self,
        library: &Library,
        open: &[&Item<'_>],
        selection: &Selection<'_>,
        generated: &[(&str, &[u8])],
    ) -> Result<(), Failure> {
        let root = &self.destination.root;
        let max_file = space::Room::at(root)?.0.max_file;
        let mut sizes: Vec<u64> = generated.iter().map(|(_, bytes)| bytes.len() as u64).collect();
        sizes.extend(selection.sets.iter().map(|&set| library.sets[set].map_file.file.stamp.size));
        for item in open {
            let size = item.asset.size();
            if item.path.is_some() && size > max_file {
                return Err(Failure::Machine(format!(
                    "{} has {}, and {} is on FAT, where files stop at 4 GiB. Name a folder on another drive.",
                    item.asset.path,
                    text::size(size),
                    root.display()
                )));
            }
            match &item.path {
                Some(path) if !item.asset.is_damaged && self.destination.has_lookalike(path, size)? => {}
                Some(path) if item.asset.is_damaged && self.destination.occupant(path)?.is_some() => {}
                _ => sizes.push(copy::bytes_to_write(&self.destination, item)),
            }
        }
        space::check([(root.as_path(), sizes)], self.destination.earlier_job().is_some())
    }

    fn sum_up(&self, library: &Library, selection: &Selection<'_>, round: &mut Round) {
        let items = || selection.items.iter();
        round.asset_count = selection.items.len();
        round.size = items().map(|item| item.asset.size()).fold(0, u64::saturating_add);
        round.unhashed_count = items().filter(|item| !library.is_vouched_for(item.reference)).count();
        round.wanted = wanted(library, selection);
        let on_offer = (0..library.sets.len()).filter(|&set| !library.sets[set].volumes.is_empty());
        let (ours, others): (Vec<usize>, Vec<usize>) = on_offer.partition(|set| selection.sets.contains(set));
        // Whoever names a title knows that there are others.
        if ours.is_empty() || selection.words.is_none() {
            round.strangers = others.into_iter().map(|set| library.sets[set].name()).collect();
        }
    }

    fn finish(
        &mut self,
        library: &Library,
        view: &PackageView,
        generated: &[(&str, &[u8])],
    ) -> Result<(), Failure> {
        let paths: std::collections::HashMap<_, _> =
            view.files.iter().map(|(path, asset)| (library.asset(*asset).id, path)).collect();
        for (second_name, asset) in &view.second_names {
            let asset = library.asset(*asset);
            if let Some(path) = paths.get(&asset.id).map(|path| self.destination.root.join(&***path)) {
                let bytes = files::read(&path).or_cannot("read", &path)?;
                self.destination.put(
                    second_name,
                    &bytes,
                    asset.content.modified().unwrap_or(view.modified),
                )?;
            }
        }
        self.destination.publish(generated, view.modified)?;
        self.destination.remove_state()
    }
}

/// Whether the title is whole without the item, which only came with its package.
fn can_do_without(library: &Library, selection: &Selection<'_>, item: &Item<'_>) -> bool {
    selection.title.is_some_and(|title| {
        title.lacks.is_empty() && library.parts_of(title).all(|part| part != item.reference)
    })
}

fn wanted(library: &Library, selection: &Selection<'_>) -> Vec<String> {
    let of_set = |&index: &usize| {
        let (set, items) =
            (&library.sets[index], selection.items.iter().filter(|item| item.reference.set == index));
        let absent: BTreeSet<u32> = items.flat_map(|item| set.absent_volumes_of(item.asset)).collect();
        let absent: Vec<u32> = absent.into_iter().collect();
        (!absent.is_empty())
            .then(|| format!("{} of {} of {}", text::volumes(&absent), set.volume_count, set.name()))
    };
    let mut wanted: Vec<String> = selection.sets.iter().filter_map(of_set).collect();
    if selection.title.is_some_and(|title| title.supply == Supply::NeedsOriginal) {
        wanted.push("the original version (OV)".into());
    }
    wanted
}
