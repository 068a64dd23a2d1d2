//! Holds an asset against what its packing lists say.

use crate::catalog::Asset;
use crate::finding::{Code, Finding};
use crate::format::hash::{Hash, Hasher};
use crate::format::packing_list::ListedHash;
use crate::text;

/// What can be told without reading it.
pub fn check_listings(asset: &Asset) -> Vec<Finding> {
    let mut findings = Vec::new();
    for (list, listing) in &asset.listings {
        if listing.size != asset.content.size {
            let message =
                format!("it has {} bytes, and packing list {list} says {}", asset.content.size, listing.size);
            findings.push(Finding::new(Code::SizeMismatch, message));
        }
        findings.extend(match &listing.hash {
            ListedHash::Is(_) => None,
            ListedHash::Absent => {
                Some(Finding::new(Code::NoHash, format!("packing list {list} has no Hash")))
            }
            ListedHash::Unusable(why) => {
                Some(Finding::new(Code::UnusableHash, format!("in packing list {list}, {why}")))
            }
        });
    }
    findings.into_iter().map(|finding| asset.blame(finding)).collect()
}

pub fn check_hashes(asset: &Asset, measured: &[Hash]) -> Vec<Finding> {
    let files: Vec<_> = asset.content.files.iter().flatten().map(|file| file.origin()).collect();
    let chunks = match files.len() {
        0 | 1 => String::new(),
        _ => format!("; its chunks are {}", text::list(files.iter().map(|path| path.display()))),
    };
    let listed = asset.listings.iter().filter_map(|(list, listing)| Some((list, listing.hash.get()?)));
    let mismatches = listed.filter_map(|(list, stated)| {
        let real = measured.iter().find(|real| real.contradicts(stated))?;
        let message =
            format!("its {} is {real}, and packing list {list} says {stated}{chunks}", real.algorithm.name());
        Some(Finding::new(Code::HashMismatch, message))
    });
    mismatches.map(|finding| asset.blame(finding)).collect()
}

/// For an asset whose bytes have all been through `hasher`.
pub fn check_copy(asset: &Asset, hasher: Hasher) -> Vec<Finding> {
    [check_listings(asset), check_hashes(asset, &hasher.finish())].concat()
}

/// `error` names the file.
pub fn read_error(asset: &Asset, error: &std::io::Error) -> Finding {
    Finding::new(Code::ReadError, error.to_string()).for_asset(asset.id)
}
