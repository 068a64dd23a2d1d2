//! What a join does when its destination holds this package already: it hashes those files, to replace the wrong ones.

use std::collections::HashSet;

use super::earlier::{self, Comparison, EarlierCopy};
use super::proof;
use super::rounds::{Join, Step};
use super::selection::{Item, Selection};
use crate::catalog::Library;
use crate::error::Error;
use crate::read::hashing_reader::HashingReader;
use crate::storage::Stamp;
use crate::transfer::destination::has_map;

impl Join {
    /// Returns the earlier copy in the destination, or `None` if that holds no package. Refuses any other package.
    pub(super) fn earlier_copy(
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
                "the source is not whole, so the earlier copy in {} is left as it is. Check it to see whether it is right.",
                root.display()
            ))),
            Comparison::Different => Err(self.destination.holds_a_package("an asset map")),
        }
    }

    /// Hashes the files of the earlier copy, once in a run.
    pub(super) fn examine(
        &mut self,
        library: &Library,
        selection: &Selection<'_>,
        earlier: &EarlierCopy,
        reader: HashingReader<'_>,
    ) -> Result<Step, Error> {
        if self.examined.is_some() {
            return Ok(Step::Done);
        }
        let examined = proof::examine(
            &self.destination,
            library,
            &selection.items,
            &earlier.replaceable,
            reader,
            &self.proofs,
        )?;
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

    /// Returns the stamp of the item's file in the earlier copy, if that file is to be replaced.
    pub(super) fn wrong_file(&self, item: &Item<'_>) -> Option<Stamp> {
        self.examined.as_ref()?.wrong.get(&item.key()).copied()
    }

    pub(super) fn was_right_before(&self, item: &Item<'_>) -> bool {
        self.examined.as_ref().is_some_and(|examined| examined.right.contains(&item.key()))
    }
}
