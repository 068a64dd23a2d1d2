//! An asset that is being copied: what it must hash to, and which of its copies to take.

use std::sync::Arc;

use dcp_format::hash::{Hash, Hasher};

use crate::catalog::{Asset, AssetKind, AssetRef, Library, VolumeSet};
use crate::check::hashes::{check_hashes, check_listings, is_of_wrong_bytes, mismatch, read_error};
use crate::check::inspection::Inspection;
use crate::error::Error;
use crate::finding::Finding;
use crate::read::hashing_reader::{HashingReader, Stop};
use crate::read::{Copies, Readable};

/// An asset that is being copied, with what it must hash to.
pub struct SourceAsset<'a> {
    pub set: &'a VolumeSet,
    pub asset: &'a Asset,
    readable: Arc<Readable>,
}

impl<'a> SourceAsset<'a> {
    pub fn new(library: &'a Library, reference: AssetRef) -> Self {
        Self {
            set: &library.sets[reference.set],
            asset: library.asset(reference),
            readable: Readable::of(library, reference),
        }
    }

    /// Returns the hashes that a copy must have. A packing list goes by the bytes that the scan read.
    pub fn known_hashes(&self) -> impl Iterator<Item = &Hash> {
        self.readable.hashes.iter().chain(self.asset.measured_hash())
    }

    pub fn hasher(&self) -> Hasher {
        Hasher::new(self.known_hashes().map(Hash::algorithm))
    }

    /// Returns the findings on a copy whose bytes have all been through `hasher`.
    pub fn check(&self, copies: &Arc<Copies>, hasher: Hasher, reader: HashingReader<'_>) -> Vec<Finding> {
        let copy = copies.in_use();
        let measured = hasher.finish();
        let mut findings = check_listings(self.set, self.asset);
        findings.extend(check_hashes(self.set, self.asset, copy, &measured));
        if self.asset.hashes().next().is_none() {
            let by_composition = self.readable.hashes.iter().map(|stated| (stated, "its composition"));
            for (stated, authority) in
                by_composition.chain(self.asset.measured_hash().map(|hash| (hash, "an earlier read")))
            {
                findings.extend(mismatch(self.asset, copy, &measured, stated, authority));
            }
        }
        if !findings.iter().any(Finding::is_error) {
            findings.extend(self.inspect(copies, reader));
        }
        findings
    }

    /// Returns the faults inside the file that `verify` would fail. If it has the sender's hash, no better copy exists,
    /// so they are only warnings.
    fn inspect(&self, copies: &Arc<Copies>, reader: HashingReader<'_>) -> Vec<Finding> {
        let asset = self.asset;
        let has_right_hash = !self.readable.hashes.is_empty();
        if asset.kind == AssetKind::Other && !asset.is_track_file() {
            return Vec::new();
        }
        let inside = match (Inspection { fetcher: reader.fetcher, copy: copies, asset, has_right_hash }).run()
        {
            Ok(inside) => inside,
            Err(error) => return vec![read_error(asset, &error)],
        };
        let soften = |finding: Finding| {
            let finding = asset.blame_copy(copies.in_use(), finding);
            if has_right_hash { finding.tolerated("it was sent so, and is copied as it is") } else { finding }
        };
        inside.into_iter().filter(Finding::is_error).map(soften).collect()
    }

    /// Runs `copy`, which returns what `check` finds. If the hash is wrong and another copy is right, it runs again
    /// on that. Only a fault of the destination is an `Err`.
    pub fn copy_soundly(
        &self,
        reader: HashingReader<'_>,
        mut copy: impl FnMut(&Arc<Copies>) -> Result<Vec<Finding>, Stop>,
    ) -> Result<Vec<Finding>, Error> {
        let mut attempt = |copies: &Arc<Copies>| match copy(copies) {
            Ok(findings) => Ok(findings),
            Err(Stop::Source(error)) => Ok(vec![read_error(self.asset, &error)]),
            Err(Stop::Destination(failure)) => Err(failure),
        };
        let copies = &self.readable.copies;
        let mut findings = attempt(copies)?;
        if copies.count() == 1 || findings.iter().all(|finding| !is_of_wrong_bytes(finding)) {
            return Ok(findings);
        }
        // The one that has just failed comes last.
        let mut candidates = copies.all().to_vec();
        candidates.rotate_left(1);
        if let Some(sound) = reader.find_sound(&candidates, &self.readable.hashes) {
            reader.progress.extend(sound.size());
            findings.retain(is_of_wrong_bytes);
            findings = findings
                .into_iter()
                .map(|finding| finding.tolerated("another copy is taken"))
                .chain(attempt(&Copies::only(&sound))?)
                .collect();
        }
        Ok(findings)
    }
}
