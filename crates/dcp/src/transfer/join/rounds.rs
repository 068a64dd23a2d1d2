//! One offer of volumes after another, until the package is whole.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::earlier::{self, Comparison, EarlierCopy};
use super::proof::{self, Examined};
use super::selection::{self, History, Item, Selection};
use super::{account, asset_writer, state};
use crate::catalog::{Catalog, Library, TrackSource, Volume, VolumeSet};
use crate::error::{Error, OrMachine};
use crate::finding::Finding;
use crate::progress::Progress;
use crate::progress::Stage;
use crate::read::hashing_reader::HashingReader;
use crate::scanner::{Scan, Scanner};
use crate::storage::Stamp;
use crate::text;
use crate::transfer::destination::{Destination, has_map};
use crate::transfer::journal::{Header, Record, content_of};
use crate::transfer::source_folders::SourceFolders;
use crate::transfer::{files, space};
use crate::views::PackageView;

pub struct Join {
    destination: Destination,
    title: Option<String>,
    scanner: Scanner,
    /// As in `History`.
    given_up: HashSet<String>,
    part_of_copy: Option<PartOfCopy>,
    /// The files that the destination's package had, once they have been hashed.
    examined: Option<Examined>,
}

/// What makes a join one of those of `dcpfs copy`, which speaks for the sources as a whole by itself.
pub struct PartOfCopy {
    /// Those to choose from, as the sources were first seen.
    pub sets: Vec<Arc<VolumeSet>>,
    pub reads_back: bool,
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
    /// Whether the destination held this package before.
    pub has_earlier_copy: bool,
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
    pub fn new(destination: &Path, title: Option<String>, mut scanner: Scanner) -> Result<Self, Error> {
        let mut destination = Destination::look(destination, "join")?;
        if destination.work.exists() {
            destination.claim()?;
        }
        scanner.search.excluded.push(destination.root.clone());
        Ok(Self { destination, title, scanner, given_up: HashSet::new(), part_of_copy: None, examined: None })
    }

    pub fn as_part_of_copy(self, part_of_copy: PartOfCopy) -> Self {
        Self { part_of_copy: Some(part_of_copy), ..self }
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

    /// `findings` is filled whatever the result.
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
        let misnamed = self.misnamed(&selection);
        if !misnamed.is_empty() {
            return misnamed
                .into_iter()
                .try_for_each(|record| self.destination.unsettle(record))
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
        let open = self.open_items(&selection);
        // A copy that is whole is not written to, so that stopping this run leaves no trace in it.
        if !open.is_empty()
            || !generated.is_empty()
            || self.lacks_second_name(&selection)
            || !round.has_earlier_copy
        {
            self.destination.begin(Header::new(state::job(selection.words.as_deref()), Vec::new()))?;
            self.check_room(library, &open, &selection, &generated)?;
            for &set in &selection.sets {
                state::keep_map(&self.destination, &library.sets[set], &self.scanner.fetcher)?;
            }
        }

        progress
            .begin(Stage::Writing, open.iter().map(asset_writer::bytes_to_read).fold(0, u64::saturating_add));
        let mut failed = HashSet::new();
        for item in &open {
            let outcome = asset_writer::copy(&mut self.destination, library, item, reader)?;
            round.copied_bytes += outcome.copied_bytes;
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
        if !open.is_empty() {
            self.destination.remove_rubbish()?;
            self.destination.sync()?;
        }

        let has_error = findings.iter().any(Finding::is_error);
        let is_whole = selection.is_sound
            && failed.is_empty()
            && selection.items.iter().all(|item| self.is_named(item) || self.wrong_file(item).is_some());
        self.sum_up(library, &selection, round);
        round.has_failures = !failed.is_empty() || is_whole && has_error;
        round.damaged_titles = account::damaged_titles(library, &selection, &failed);
        if let Some(view) = selection.view.as_ref().filter(|_| is_whole && !has_error) {
            round.replaced = self.finish(library, &selection.items, view, &generated, reader)?;
            round.is_finished = true;
        }
        Ok(Step::Done)
    }

    /// Refuses a destination that holds any package but this one. `None` if it holds none.
    fn earlier_copy(
        &self,
        library: &Library,
        selection: &Selection<'_>,
        generated: &[(&str, &[u8])],
    ) -> Result<Option<EarlierCopy>, Error> {
        let root = &self.destination.root;
        let has_map = has_map(root);
        if self.part_of_copy.is_none() || !has_map {
            // Only a run that has every byte can tell that a finished package here is this one.
            self.destination.refuse_other_package(if selection.is_sound { generated } else { &[] })?;
        }
        if !has_map {
            return Ok(None);
        }
        match earlier::compare(root, library, selection, &self.scanner.fetcher) {
            Comparison::Same(earlier) if self.part_of_copy.is_some() => Ok(Some(earlier)),
            // `dcpfs join` replaces nothing.
            Comparison::Same(earlier) => Ok(Some(EarlierCopy { replaceable: HashSet::new(), ..earlier })),
            Comparison::SourceNotWhole => Err(Error::Packages(format!(
                "the source is not whole, so the earlier copy in {} is left as it is. dcpfs check tells whether that is right.",
                root.display()
            ))),
            Comparison::Different => Err(self.destination.holds_a_package("an asset map")),
        }
    }

    /// Hashes the files of the earlier copy, once in a run.
    fn examine(
        &mut self,
        library: &Library,
        selection: &Selection<'_>,
        earlier: &EarlierCopy,
        reader: HashingReader<'_>,
    ) -> Result<Step, Error> {
        if self.examined.is_some() {
            return Ok(Step::Done);
        }
        let examined =
            proof::examine(&self.destination, library, &selection.items, &earlier.replaceable, reader)?;
        let mut step = Step::Done;
        // The state of a stopped run may vouch for a file that has gone bad since.
        for key in examined.wrong.keys() {
            if self.destination.journal.records.contains_key(key) {
                self.destination.journal.remove(key)?;
                step = Step::Again;
            }
        }
        self.examined = Some(examined);
        Ok(step)
    }

    /// What is still to be copied. The replacement of a wrong file has no path, so that it stays a work file.
    fn open_items<'a>(&self, selection: &Selection<'a>) -> Vec<Item<'a>> {
        let mut open: Vec<Item<'a>> =
            selection.items.iter().filter(|it| !self.is_named(it)).cloned().collect();
        for item in open.iter_mut().filter(|item| self.wrong_file(item).is_some()) {
            item.path = None;
        }
        open
    }

    fn lacks_second_name(&self, selection: &Selection<'_>) -> bool {
        let mut names = selection.view.iter().flat_map(|view| &view.second_names);
        names.any(|(name, _)| !self.destination.root.join(&**name).exists())
    }

    /// The stamp of the earlier copy's file, if that is to be replaced.
    fn wrong_file(&self, item: &Item<'_>) -> Option<Stamp> {
        self.examined.as_ref()?.wrong.get(&item.key()).copied()
    }

    fn was_right_before(&self, item: &Item<'_>) -> bool {
        self.examined.as_ref().is_some_and(|examined| examined.right.contains(&item.key()))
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
        let record = self.destination.journal.records.get(&item.key());
        record.is_some_and(|record| record.name.is_some()) || self.was_right_before(item)
    }

    /// For the whole package as soon as its size is known, so that nobody swaps drives in vain.
    fn check_room(
        &self,
        library: &Library,
        open: &[Item<'_>],
        selection: &Selection<'_>,
        generated: &[(&str, &[u8])],
    ) -> Result<(), Error> {
        let root = &self.destination.root;
        let max_file = space::Room::at(root)?.0.max_file;
        let mut sizes: Vec<u64> = generated.iter().map(|(_, bytes)| bytes.len() as u64).collect();
        sizes.extend(selection.sets.iter().map(|&set| library.sets[set].map_file.file.stamp.size));
        for item in open {
            let size = item.asset.size();
            if item.path.is_some() && size > max_file {
                return Err(Error::Machine(format!(
                    "{} has {}, and {} is on FAT, where files stop at 4 GiB. Name a folder on another drive.",
                    item.asset.path,
                    text::size(size),
                    root.display()
                )));
            }
            match &item.path {
                Some(path) if !item.asset.is_damaged && self.destination.has_lookalike(path, size)? => {}
                Some(path) if item.asset.is_damaged && self.destination.occupant(path)?.is_some() => {}
                _ => sizes.push(asset_writer::bytes_to_write(&self.destination, item)),
            }
        }
        let result = space::check([(root.as_path(), sizes)], self.destination.earlier_job().is_some());
        let wrong = open.iter().filter(|item| self.wrong_file(item).is_some());
        let wrong: Vec<&str> = wrong.map(|item| &*item.asset.path).collect();
        match result {
            Err(failure) if !wrong.is_empty() => Err(Error::Machine(format!(
                "{failure} The copy there is damaged, and each wrong file is kept until its replacement is whole: {}",
                text::first_few(wrong)
            ))),
            result => result,
        }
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

    /// Makes the folder a package, once every asset is proved. Returns the paths of the files that it has replaced.
    fn finish(
        &mut self,
        library: &Library,
        items: &[Item<'_>],
        view: &PackageView,
        generated: &[(&str, &[u8])],
        reader: HashingReader<'_>,
    ) -> Result<Vec<String>, Error> {
        let reads_back = self.part_of_copy.as_ref().is_some_and(|part_of_copy| part_of_copy.reads_back);
        if reads_back {
            let unread: Vec<&Item<'_>> = items.iter().filter(|item| !self.was_right_before(item)).collect();
            proof::read_back(&mut self.destination, library, &unread, reader)?;
        }
        let mut replaced = Vec::new();
        for item in items {
            if let Some(wrong) = self.wrong_file(item) {
                proof::replace(&mut self.destination, library, item, wrong, reader)?;
                replaced.extend(item.path.as_deref().map(String::from));
            }
        }
        self.write_second_names(library, view)?;
        for &(name, bytes) in generated {
            if self.destination.complete(name, bytes, view.modified)? {
                replaced.push(name.into());
            }
        }
        self.destination.publish(generated, view.modified)?;
        if reads_back {
            proof::read_back_generated(&self.destination, generated, reader)?;
        }
        self.destination.remove_state()?;
        Ok(replaced)
    }

    fn write_second_names(&mut self, library: &Library, view: &PackageView) -> Result<(), Error> {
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
        Ok(())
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
    if selection.title.is_some_and(|title| title.track_source == TrackSource::NeedsOriginal) {
        wanted.push("the original version (OV)".into());
    }
    wanted
}
