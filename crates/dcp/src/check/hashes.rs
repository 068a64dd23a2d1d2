//! Holds an asset against what its packing lists say.

use std::sync::Arc;

use dcp_format::hash::{Hash, Hasher, StatedHash};

use super::inspection::Inspection;
use crate::catalog::{Asset, AssetKind, AssetRef, Content, Library, VolumeSet};
use crate::error::Error;
use crate::finding::{Code, Finding};
use crate::read::hashing_reader::{HashingReader, Stop};
use crate::read::{Copies, Readable};
use crate::text;

/// What can be told without reading it.
pub fn check_listings(set: &VolumeSet, asset: &Asset) -> Vec<Finding> {
    let mut findings = Vec::new();
    for listed in &asset.listings {
        let (list, listing) = (set.list_id(listed.package), &listed.entry);
        if listing.size != asset.size() {
            let message =
                format!("it has {} bytes, and packing list {list} says {}", asset.size(), listing.size);
            findings.push(Finding::new(Code::SizeMismatch, message));
        }
        if listing.hash == StatedHash::Absent {
            findings.push(Finding::new(Code::NoHash, format!("packing list {list} has no Hash")));
        } else if let Some(why) = listing.hash.why_unusable() {
            let finding = Finding::new(Code::UnusableHash, format!("in packing list {list}, {why}"));
            findings.push(Finding {
                is_unsupported: matches!(listing.hash, StatedHash::Unsupported(_)),
                ..finding
            });
        }
    }
    findings.into_iter().map(|finding| asset.blame(finding)).collect()
}

/// `measured` are the hashes of this copy of the asset.
pub fn check_hashes(set: &VolumeSet, asset: &Asset, copy: &Content, measured: &[Hash]) -> Vec<Finding> {
    let listed = asset.listings.iter().filter_map(|listed| Some((listed.package, listed.entry.hash.get()?)));
    let authorities =
        listed.map(|(package, stated)| (format!("packing list {}", set.list_id(package)), stated));
    authorities
        .filter_map(|(authority, stated)| mismatch(asset, copy, measured, stated, &authority))
        .collect()
}

pub fn mismatch(
    asset: &Asset,
    copy: &Content,
    measured: &[Hash],
    stated: &Hash,
    authority: &str,
) -> Option<Finding> {
    let real = measured.iter().find(|real| real.contradicts(stated))?;
    let mut message = format!("its {} is {real}, and {authority} says {stated}", real.algorithm().name());
    if copy.files().len() > 1 {
        message += &format!(
            "; its chunks are {}",
            text::list(copy.stored_files().map(|file| file.path().display().to_string()))
        );
    }
    Some(asset.blame_copy(copy, Finding::new(Code::HashMismatch, message)))
}

/// `error` names the file.
pub fn read_error(asset: &Asset, error: &std::io::Error) -> Finding {
    Finding::of_failed_read(error).for_asset(asset.id)
}

pub fn is_of_wrong_bytes(finding: &Finding) -> bool {
    matches!(finding.code, Code::HashMismatch | Code::DamagedArchive)
}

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

    /// What a copy of it must hash to. A packing list goes by the bytes that the scan read.
    pub fn known_hashes(&self) -> impl Iterator<Item = &Hash> {
        self.readable.hashes.iter().chain(self.asset.measured_hash())
    }

    pub fn hasher(&self) -> Hasher {
        Hasher::new(self.known_hashes().map(Hash::algorithm))
    }

    /// For a copy whose bytes have all been through `hasher`.
    pub fn check(&self, copies: &Arc<Copies>, hasher: Hasher, reader: HashingReader<'_>) -> Vec<Finding> {
        let copy = copies.in_use();
        let (measured, mut findings) = (hasher.finish(), check_listings(self.set, self.asset));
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

    /// What `verify` would fail the copy for. If the sender hashed it so, no better one exists: that is a warning.
    fn inspect(&self, copies: &Arc<Copies>, reader: HashingReader<'_>) -> Vec<Finding> {
        let (asset, has_right_hash) = (self.asset, !self.readable.hashes.is_empty());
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
