//! The rules on the signatures of a title's playlist and packing lists.

use std::collections::{BTreeSet, HashSet};
use std::io;
use std::sync::Arc;

use dcp_format::Bytes;
use dcp_format::composition::Track;
use dcp_format::signature::{self, Signature};

use super::dates;
use super::encryption::needs_key;
use crate::catalog::{AssetRef, PackageRef};
use crate::check::playback::facts::TitleFacts;
use crate::essence::TrackFile;
use crate::finding::{Code, Finding};
use crate::read::Readable;

/// What depends on a signature.
#[derive(Clone, Copy, PartialEq)]
enum Content {
    /// A server must verify the signature before it decrypts.
    Encrypted,
    Plain,
    Imf,
}

/// What is wrong with a signature: a code, and the words that follow the document's name.
type Fault = (Code, String);

/// Judges the playlist, its packing list, and those of its originals. A fault that the first two share is one finding.
pub(super) fn signatures(facts: &TitleFacts<'_>) -> io::Result<Vec<Finding>> {
    // A damaged document has a finding already, and its signature could only repeat that.
    if facts.title.lacks.iter().any(|lack| lack.track.is_none()) {
        return Ok(Vec::new());
    }
    let playlist = facts.title.playlist;
    let content = Content::of(facts, encrypted_tracks(facts).next().is_some());
    let signature = if facts.composition.is_signed { verify(facts, playlist)? } else { Signature::Absent };
    let of_playlist = fault(&signature, content);
    let mut findings = Vec::new();
    match own_list_fault(facts, content)? {
        Some((_, fault)) if of_playlist.as_ref() == Some(&fault) => {
            findings.push(finding(facts, playlist, "its playlist, like its packing list,", fault));
        }
        of_list => {
            findings.extend(of_playlist.map(|fault| finding(facts, playlist, "its playlist", fault)));
            findings.extend(of_list.map(|(list, fault)| finding(facts, list, "its packing list", fault)));
        }
    }
    findings.extend(original_lists(facts)?);
    Ok(findings)
}

impl Content {
    fn of(facts: &TitleFacts<'_>, is_encrypted: bool) -> Self {
        match (facts.composition.is_imf, is_encrypted) {
            (true, _) => Self::Imf,
            (false, true) => Self::Encrypted,
            (false, false) => Self::Plain,
        }
    }
}

fn encrypted_tracks<'a>(facts: &'a TitleFacts<'_>) -> impl Iterator<Item = &'a Track> {
    facts.composition.tracks.iter().filter(|track| track.is_encrypted && needs_key(facts, track))
}

/// Returns the least fault among the lists that have the playlist, since a server needs only one of them.
fn own_list_fault(facts: &TitleFacts<'_>, content: Content) -> io::Result<Option<(AssetRef, Fault)>> {
    let mut faults = Vec::new();
    for package in facts.library.packages_of(facts.title.playlist) {
        let Some(fault) = list_fault(facts, package, content)? else { return Ok(None) };
        faults.push(fault);
    }
    Ok(faults.into_iter().max_by_key(|(_, (code, _))| code.severity()))
}

/// Judges the lists by which a server takes in the encrypted tracks that a version file borrows.
fn original_lists(facts: &TitleFacts<'_>) -> io::Result<Vec<Finding>> {
    let own: HashSet<PackageRef> = facts.library.packages_of(facts.title.playlist).collect();
    let mut originals: BTreeSet<PackageRef> = facts.title.packages.iter().copied().collect();
    originals.retain(|package| !own.contains(package));
    let files: BTreeSet<AssetRef> = encrypted_tracks(facts).filter_map(|track| facts.asset(track)).collect();
    let mut findings = Vec::new();
    for package in originals {
        if files.iter().any(|&file| is_listed(facts, file, package))
            && let Some((list, fault)) = list_fault(facts, package, Content::of(facts, true))?
        {
            findings.push(finding(facts, list, "the packing list of its original", fault));
        }
    }
    Ok(findings)
}

fn is_listed(facts: &TitleFacts<'_>, file: AssetRef, package: PackageRef) -> bool {
    let listings = &facts.library.asset(file).listings;
    file.set == package.set
        && listings.binary_search_by_key(&package.package, |listing| listing.package as usize).is_ok()
}

/// Returns a package's list with its fault, if it has one.
fn list_fault(
    facts: &TitleFacts<'_>,
    reference: PackageRef,
    content: Content,
) -> io::Result<Option<(AssetRef, Fault)>> {
    let package = facts.library.package(reference);
    if !package.is_known() {
        return Ok(None);
    }
    let list = AssetRef { set: reference.set, asset: package.packing_list };
    let is_replaced = facts.shared.replaced_lists.contains(&facts.library.asset(list).id);
    let signature = match &package.signature {
        Some(signature) if !is_replaced => signature.get_or_make(|| verify(facts, list))?,
        _ => &Signature::Absent,
    };
    Ok(fault(signature, content).map(|fault| (list, fault)))
}

fn verify(facts: &TitleFacts<'_>, document: AssetRef) -> io::Result<Signature> {
    let asset = Readable::of(facts.library, document);
    let file = TrackFile { asset, fetcher: Arc::clone(facts.shared.fetcher) };
    Ok(signature::verify(&file.read(0, file.size())?))
}

fn fault(signature: &Signature, content: Content) -> Option<Fault> {
    let unchecked = |reason| format!("has a signature that was not checked: {reason}");
    Some(match (signature, content) {
        (Signature::Absent, Content::Encrypted) => {
            (Code::Unsigned, "is not signed, and the title is encrypted".into())
        }
        (Signature::Absent, _) | (Signature::Good(_), Content::Imf) => return None,
        (Signature::Bad(fault), Content::Encrypted) => (Code::EncryptedBadSignature, fault.to_string()),
        (Signature::Bad(fault), Content::Plain) => (Code::BadSignature, fault.to_string()),
        (Signature::Bad(fault), Content::Imf) => (Code::ImfBadSignature, fault.to_string()),
        (Signature::Unchecked(reason), Content::Encrypted) => {
            (Code::EncryptedSignatureUnchecked, unchecked(reason))
        }
        (Signature::Unchecked(reason), _) => (Code::SignatureUnchecked, unchecked(reason)),
        (Signature::Good(signer), _) => return dates::fault(signer, content == Content::Encrypted),
    })
}

fn finding(facts: &TitleFacts<'_>, document: AssetRef, subject: &str, (code, predicate): Fault) -> Finding {
    Finding::new(code, format!("{subject} {predicate}")).for_asset(facts.library.asset(document).id)
}
