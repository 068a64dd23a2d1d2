//! Goes on showing a package as it was checked while a further copy of it is unchecked or bad.
//!
//! A verdict covers all copies, so a set with such a copy is not ready. Without this, unpacking a zip
//! beside itself would take its title away from a server that is ingesting it.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use dcp::internals::catalog::{Catalog, Library, VolumeSet};
use dcp::internals::check::{AssetStatus, Report};
use dcp::internals::finding::{Code, Finding};
use dcp_format::hash::Fingerprint;

use super::changes::files_of;

/// Each set as it last was with all its files checked and right, by its key.
#[derive(Default)]
pub struct IntactSets(HashMap<Fingerprint, Arc<VolumeSet>>);

impl IntactSets {
    /// Takes a catalog with its library and report, and returns the catalog to show instead, if that is another.
    pub fn substitute(&mut self, catalog: &Catalog, library: &Library, report: &Report) -> Option<Catalog> {
        let mut earlier = std::mem::take(&mut self.0);
        let mut shown: Option<Catalog> = None;
        for (index, set) in catalog.sets.iter().enumerate() {
            let has_failed = report.assets[index].contains(&AssetStatus::Damaged);
            if !has_failed && set.is_complete() && !report.is_due(library, index) {
                self.0.insert(set.key, Arc::clone(set));
            } else if let Some(intact) =
                earlier.remove(&set.key).filter(|intact| has_only_gained(intact, set))
            {
                let shown = shown.get_or_insert_with(|| catalog.clone());
                shown.findings.extend(
                    new_folders(&intact, set).filter_map(|folder| fault_in(&folder, &intact, report)),
                );
                shown.sets[index] = Arc::clone(&intact);
                self.0.insert(set.key, intact);
            }
        }
        shown
    }
}

/// Returns a finding on a further copy of the `intact` set, if the report has an error in that folder.
fn fault_in(folder: &Path, intact: &VolumeSet, report: &Report) -> Option<Finding> {
    let errors = report.findings.iter().filter(|finding| finding.is_error());
    let name = errors.filter_map(|error| error.file.as_ref()?.strip_prefix(folder).ok()).next()?;
    let message = format!("it is a further copy of {}, and its {} is wrong", intact.name(), name.display());
    Some(Finding::new(Code::DamagedCopy, message).in_file(folder))
}

fn new_folders(old: &VolumeSet, new: &VolumeSet) -> impl Iterator<Item = PathBuf> {
    let is_new = |folder: &PathBuf| old.all_volumes().all(|volume| volume.root() != folder);
    new.all_volumes().map(|volume| volume.root().to_owned()).filter(is_new)
}

/// Returns whether a set has more folders than before, and all its old files untouched.
fn has_only_gained(old: &VolumeSet, new: &VolumeSet) -> bool {
    let files: HashSet<_> = files_of(new).map(|file| (file.path(), file.mark)).collect();
    new_folders(old, new).next().is_some()
        && files_of(old).all(|file| files.contains(&(file.path(), file.mark)))
}
