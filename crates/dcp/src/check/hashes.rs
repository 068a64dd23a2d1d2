//! Checks an asset against what its packing lists say.

use dcp_format::hash::{Hash, StatedHash};

use crate::catalog::{Asset, Content, VolumeSet};
use crate::finding::{Code, Finding};
use crate::text;

/// Returns the faults in the asset's packing list entries that show without reading the asset.
pub fn check_listings(set: &VolumeSet, asset: &Asset) -> Vec<Finding> {
    let mut findings = Vec::new();
    for listed in &asset.listings {
        let list = set.list_id(listed.package);
        let listing = &listed.entry;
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

/// Compares the `measured` hashes of one copy of the asset with those in its packing lists.
pub fn check_hashes(set: &VolumeSet, asset: &Asset, copy: &Content, measured: &[Hash]) -> Vec<Finding> {
    let listed = asset.listings.iter().filter_map(|listed| Some((listed.package, listed.entry.hash.get()?)));
    let authorities =
        listed.map(|(package, stated)| (format!("packing list {}", set.list_id(package)), stated));
    authorities
        .filter_map(|(authority, stated)| mismatch(asset, copy, measured, stated, &authority))
        .collect()
}

/// Returns a finding if a `measured` hash contradicts the one that the `authority`, such as a packing list, states.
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

/// Returns the finding for a failed read of the asset. The `error` must name the file.
pub fn read_error(asset: &Asset, error: &std::io::Error) -> Finding {
    Finding::of_failed_read(error).for_asset(asset.id)
}

pub fn is_of_wrong_bytes(finding: &Finding) -> bool {
    matches!(finding.code, Code::HashMismatch | Code::DamagedArchive)
}
