//! The standard's ingest: copies what the volumes on offer hold, and finishes when all have been seen.
//!
//! `state` hands the chunks of earlier runs to the catalog, which then resolves each asset just as it would
//! for a mount. `selection` says which assets are wanted, and `copy` copies them.

mod copy;
mod selection;
mod state;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::destination::Destination;
use super::journal::{Header, Record, content_of};
use super::{Progress, space};
use crate::catalog::{Catalog, Library, SearchOptions, Set};
use crate::failure::{Failure, OrMachine};
use crate::finding::{Code, Finding};
use crate::text;
use crate::tree::PackageView;
use selection::{Item, Selection};

const JOB: &str = "join";
const JOB_WITH_TITLE: &str = "join --title ";

pub struct Join {
    destination: Destination,
    title: Option<String>,
    search: SearchOptions,
}

/// How one offer of volumes ended.
#[derive(Default)]
pub struct Round {
    pub is_finished: bool,
    pub copied_bytes: u64,
    pub asset_count: usize,
    pub size: u64,
    /// What to offer next, in words.
    pub wanted: Vec<String>,
    /// The names of the sets on offer, if none of them is wanted.
    pub strangers: Vec<String>,
    /// Whether an asset failed while it was copied.
    pub has_failures: bool,
}

impl Join {
    pub fn new(
        destination: &Path,
        title: Option<String>,
        mut search: SearchOptions,
    ) -> Result<Self, Failure> {
        let mut destination = Destination::look(destination, "join")?;
        if destination.earlier_job().is_some() {
            destination.claim()?;
        }
        search.excluded.push(destination.root.clone());
        Ok(Self { destination, title, search })
    }

    /// `findings` is filled whatever the result.
    pub fn offer(
        &mut self,
        sources: &[PathBuf],
        progress: &dyn Progress,
        findings: &mut Vec<Finding>,
    ) -> Result<Round, Failure> {
        let selection = self.select(sources, findings)?;
        let generated = selection.view.as_ref().map(PackageView::generated_files);
        let generated: Vec<(&str, &[u8])> =
            generated.iter().flatten().map(|(name, bytes)| (*name, &***bytes)).collect();
        let job =
            selection.title.as_ref().map_or_else(|| JOB.into(), |title| format!("{JOB_WITH_TITLE}{title}"));
        self.destination.begin(Header::new(job, Vec::new()))?;
        // Only a run that has every byte can tell that a finished package here is this one.
        self.destination.refuse_other_package(if selection.is_sound { &generated } else { &[] })?;
        let open: Vec<&Item> = selection.items.iter().filter(|item| !self.is_named(item)).collect();
        self.check_room(&open, &selection, &generated)?;
        for set in &selection.sets {
            state::keep_map(&self.destination, set)?;
        }

        let sizes = selection.items.iter().map(|item| item.asset.content.size);
        let mut round = Round {
            asset_count: selection.items.len(),
            size: sizes.fold(0, u64::saturating_add),
            strangers: selection.strangers.clone(),
            ..Round::default()
        };
        progress.begin(open.iter().map(|item| copy::bytes_to_read(item)).fold(0, u64::saturating_add));
        for item in open {
            let outcome = copy::copy(&mut self.destination, item, progress)?;
            round.copied_bytes += outcome.copied_bytes;
            round.has_failures |= outcome.findings.iter().any(Finding::is_error);
            findings.extend(outcome.findings.into_iter().map(|finding| finding.in_map(item.set.map_path())));
        }
        self.destination.remove_rubbish()?;
        self.destination.sync()?;

        let is_done = selection.is_sound && selection.items.iter().all(|item| self.is_named(item));
        match selection.view.as_ref().filter(|_| is_done) {
            Some(view) => self.finish(view, &generated).map(|()| round.is_finished = true)?,
            None => round.wanted = wanted(&selection),
        }
        Ok(round)
    }

    fn select(&mut self, sources: &[PathBuf], findings: &mut Vec<Finding>) -> Result<Selection, Failure> {
        loop {
            let kept = Arc::new(state::load(&self.destination)?);
            let catalog = Catalog::scan(sources, SearchOptions { kept, ..self.search.clone() });
            *findings = catalog.findings;
            self.destination.refuse_inside(catalog.sets.iter().map(Arc::as_ref))?;
            let library = Library::new(catalog.sets, true);
            let is_begun = |set: &Set| state::has_chunks_of(&self.destination, set);
            let mut select = |title| Selection::new(&library, title, &is_begun, findings);
            // A title need be given only once, and one that turns out not to exist binds nobody.
            let earlier_title =
                self.destination.earlier_job().and_then(|job| job.strip_prefix(JOB_WITH_TITLE));
            let selection = match (self.title.as_deref(), earlier_title) {
                (None, Some(title)) if selection::may_have_title(&library, title) => select(Some(title))?,
                (title, _) => select(title)?,
            };
            if let Some(other) = library
                .sets
                .iter()
                .find(|set| is_begun(set))
                .filter(|_| !selection.sets.iter().any(|set| is_begun(set)))
            {
                return Err(self.destination.taken_by(&format!("join of {}", other.name())));
            }
            let misnamed = self.misnamed(&selection);
            if misnamed.is_empty() {
                let all = selection.sets.iter().flat_map(|set| &set.findings);
                findings.extend(all.filter(|finding| finding.code != Code::MissingVolume).cloned());
                return Ok(selection);
            }
            misnamed.into_iter().try_for_each(|record| self.destination.unsettle(record))?;
        }
    }

    /// A later volume can change a name, a hash, or which packages a title draws on.
    fn misnamed(&self, selection: &Selection) -> Vec<Record> {
        if selection.view.is_none() {
            return Vec::new();
        }
        let right: BTreeSet<_> = selection
            .items
            .iter()
            .map(|item| (item.key(), item.path.as_ref(), content_of(&item.asset)))
            .collect();
        let is_wrong = |record: &&Record| {
            record.name.as_ref().is_some_and(|name| {
                !right.contains(&(record.key.clone(), Some(&name.path), name.content.clone()))
            })
        };
        self.destination.journal.records.values().filter(is_wrong).cloned().collect()
    }

    fn is_named(&self, item: &Item) -> bool {
        self.destination.journal.records.get(&item.key()).is_some_and(|record| record.name.is_some())
    }

    /// For the whole package as soon as its size is known, so that nobody swaps drives in vain.
    fn check_room(
        &self,
        open: &[&Item],
        selection: &Selection,
        generated: &[(&str, &[u8])],
    ) -> Result<(), Failure> {
        let root = &self.destination.root;
        let max_file = space::Room::at(root)?.0.max_file;
        let mut sizes: Vec<u64> = generated.iter().map(|(_, bytes)| bytes.len() as u64).collect();
        sizes.extend(selection.sets.iter().map(|set| set.map_file.stamp().size));
        for item in open {
            let size = item.asset.content.size;
            if item.path.is_some() && size > max_file {
                return Err(Failure::Machine(format!(
                    "{} has {}, and {} is on FAT, where files stop at 4 GiB. Name a folder on another drive.",
                    item.asset.path,
                    text::size(size),
                    root.display()
                )));
            }
            match &item.path {
                Some(path) if self.destination.has_lookalike(path, size)? => {}
                _ => sizes.push(copy::bytes_to_write(&self.destination, item)),
            }
        }
        space::check([(root.as_path(), sizes)], self.destination.earlier_job().is_some())
    }

    fn finish(&mut self, view: &PackageView, generated: &[(&str, &[u8])]) -> Result<(), Failure> {
        for (second_name, asset) in &view.second_names {
            for (path, _) in view.files.iter().filter(|(_, first)| first.id == asset.id) {
                let path = self.destination.root.join(path);
                let bytes = std::fs::read(&path).or_cannot("read", &path)?;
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

fn wanted(selection: &Selection) -> Vec<String> {
    let of_set = |set: &Arc<Set>| {
        let items = selection.items.iter().filter(|item| Arc::ptr_eq(&item.set, set));
        let chunks =
            items.flat_map(|item| set.entry(&item.asset).chunks.iter().zip(&item.asset.content.files));
        let lacking = chunks.filter(|(_, file)| file.is_none()).filter_map(|(chunk, _)| chunk.volume());
        let absent: BTreeSet<u32> = lacking.filter(|&volume| set.volume(volume).is_none()).collect();
        let absent: Vec<u32> = absent.into_iter().collect();
        (!absent.is_empty())
            .then(|| format!("{} of {} of {}", text::volumes(&absent), set.volume_count, set.name()))
    };
    let original = selection.needs_original.then(|| "the original version (OV)".to_owned());
    selection.sets.iter().filter_map(of_set).chain(original).collect()
}
