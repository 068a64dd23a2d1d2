//! Gathers what a copy measures on its way, so that the record need not read the source or the drive again.

use std::collections::HashSet;
use std::time::SystemTime;

use dcp_format::hash::Hash;
use parking_lot::Mutex;
use uuid::Uuid;

use super::keys::{Key, Keys};
use super::places::Places;
use super::results::FileResult;
use super::store::{Entry, Recording};
use crate::catalog::{AssetRef, Content, Identity, Library};
use crate::check::frames::FrameChecks;
use crate::finding::Finding;

/// The results of the files that a copy has read from end to end.
#[derive(Default)]
pub struct Proofs {
    /// Scans the tracks of the copy's titles as they are read back.
    pub frames: FrameChecks,
    files: Mutex<Vec<Proof>>,
}

struct Proof {
    id: Uuid,
    /// The asset among the sources, under which `frames` has its results.
    source: Identity,
    /// The files that were read: those of the source, or the one on the drive.
    content: Content,
    result: FileResult,
    has_failed: bool,
    read_at: SystemTime,
}

impl Proofs {
    pub fn new(sources: &Library) -> Self {
        Self { frames: FrameChecks::new(sources), files: Mutex::default() }
    }

    /// Notes the hashes that a copy of the asset has.
    pub fn add_hashed(
        &self,
        library: &Library,
        asset: AssetRef,
        content: &Content,
        hashes: Vec<Hash>,
        is_right: bool,
    ) {
        self.add(library, asset, content, FileResult { hashes, ..FileResult::default() }, !is_right);
    }

    /// Notes how the copying of an asset went, as far as that says something of its source's medium. It does not if
    /// there are several sources, if an earlier run read a part, or if a cache may have answered.
    pub fn add_source(
        &self,
        library: &Library,
        reference: AssetRef,
        copied_bytes: u64,
        findings: &[Finding],
    ) {
        let asset = library.asset(reference);
        let is_join_copy = asset.content.files().iter().flatten().any(|file| file.is_join_copy);
        if asset.is_damaged || asset.copies().count() > 1 || is_join_copy {
            return;
        }
        let is_from_medium =
            asset.content.stored_files().all(|file| file.directory.file_system.is_in_kernel());
        if let Some(error) = findings.iter().find(|finding| finding.is_error()) {
            let message = format!("a copy of {} has failed: {}", asset.path, error.message);
            let failure = Some(Finding { message, ..error.clone() }.into());
            self.add(
                library,
                reference,
                &asset.content,
                FileResult { failure, ..FileResult::default() },
                true,
            );
        } else if copied_bytes == asset.size() && is_from_medium {
            self.add_hashed(library, reference, &asset.content, library.stated_hashes(reference), true);
        }
    }

    fn add(
        &self,
        library: &Library,
        reference: AssetRef,
        content: &Content,
        result: FileResult,
        has_failed: bool,
    ) {
        let asset = library.asset(reference);
        self.files.lock().push(Proof {
            id: asset.id,
            source: Identity::of(&library.sets[reference.set], asset),
            content: content.clone(),
            result,
            has_failed,
            read_at: SystemTime::now(),
        });
    }

    /// Stores the results of those files that the recording's library has, untouched since they were read.
    pub fn store(&self, recording: Recording<'_>, places: &mut Places) {
        let present: HashSet<Key> = recording.keys.of_all_copies().collect();
        let files = self.files.lock();
        let keyed = files
            .iter()
            .filter_map(|proof| Some((Keys::of_content(proof.id, &proof.content, places)?, proof)));
        let (keys, proofs): (Vec<Key>, Vec<&Proof>) = keyed.filter(|(key, _)| present.contains(key)).unzip();
        let earlier = recording.store.load(&keys);
        for (key, proof) in keys.into_iter().zip(proofs) {
            let frames = self.frames.results(proof.source).filter(|_| !proof.has_failed).cloned();
            let earlier = earlier.get(&key).and_then(Entry::parse).map(|(result, _)| result);
            let result = FileResult { frames, ..proof.result.clone() }.merged_with(earlier);
            recording.store.save(key, Entry::new(&result, proof.read_at, proof.has_failed), false);
        }
    }
}
