//! Holds one KDM against one title and one time.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use dcp_format::composition::{Composition, Role};
use dcp_format::hash::Hash;
use dcp_format::kdm::Kdm;
use dcp_format::signature::{self, Signature};
use uuid::Uuid;

use crate::catalog::KdmFile;

/// A KDM that ends within this time gets a note.
pub(super) const SOON: Duration = Duration::from_secs(2 * 24 * 3600);

/// A KDM, with all that keeps it from opening a title for its recipient.
pub struct KdmFit {
    pub file: Arc<KdmFile>,
    pub faults: Vec<KdmFault>,
    /// Whether it has not ended yet, and ends within two days.
    pub ends_soon: bool,
}

/// Why a KDM does not fit.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum KdmFault {
    /// It is for a composition that is not among the sources, and is like none that is.
    NoTitle,
    /// It is for another composition, which has this title's name or some of its keys.
    OtherVersion,
    /// It lacks the keys of these tracks, given as the reels of each role.
    LacksKeys(BTreeMap<Role, BTreeSet<u32>>),
    /// Its ContentAuthenticator is not the thumbprint of a certificate that is known to have signed the playlist.
    WrongAuthenticator,
    /// The recipient's private key does not open its encrypted part, or that contradicts the readable part.
    BadEncryptedPart,
    /// It has nothing usable for this part, such as "recipient".
    Incomplete(&'static str),
    Unsigned,
    BadSignature(signature::Fault),
    /// Its signature may be good or bad, and can't be checked for this reason.
    UncheckedSignature(String),
    /// Its window reaches outside the dates of this certificate in its signer's chain.
    OutsideSignerDates {
        name: String,
        validity: RangeInclusive<SystemTime>,
    },
    NotYetValid,
    Expired,
}

impl KdmFault {
    /// Returns the name that JSON gives the fault.
    pub fn name(&self) -> &'static str {
        match self {
            Self::NoTitle => "no-title",
            Self::OtherVersion => "other-version",
            Self::LacksKeys(_) => "lacks-key",
            Self::WrongAuthenticator => "wrong-authenticator",
            Self::BadEncryptedPart => "bad-encrypted-part",
            Self::Incomplete(_) => "incomplete",
            Self::Unsigned | Self::BadSignature(_) => "bad-signature",
            Self::UncheckedSignature(_) => "unchecked-signature",
            Self::OutsideSignerDates { .. } => "outside-signer-dates",
            Self::NotYetValid => "not-yet-valid",
            Self::Expired => "expired",
        }
    }
}

impl KdmFit {
    /// Adds the faults that the KDM has by itself at this time to those that it has against a title.
    pub(super) fn new(file: &Arc<KdmFile>, mut faults: Vec<KdmFault>, at: SystemTime) -> Self {
        let kdm = &file.kdm;
        faults.extend(missing_part(kdm).map(KdmFault::Incomplete));
        faults.extend(signature_fault(file));
        let mut ends_soon = false;
        if let Some(window) = &kdm.window {
            match window.end().duration_since(at) {
                Err(_) => faults.push(KdmFault::Expired),
                Ok(left) => {
                    ends_soon = left <= SOON;
                    faults.extend((at < *window.start()).then_some(KdmFault::NotYetValid));
                }
            }
        }
        Self { file: Arc::clone(file), faults, ends_soon }
    }

    pub fn fits(&self) -> bool {
        self.faults.is_empty()
    }

    /// Returns the window if the KDM fits, or will once that opens.
    pub(super) fn usable_window(&self) -> Option<&RangeInclusive<SystemTime>> {
        let is_usable = self.faults.iter().all(|fault| *fault == KdmFault::NotYetValid);
        if is_usable { self.file.kdm.window.as_ref() } else { None }
    }
}

/// Returns the faults of a KDM against the composition that it names. `signer` is the thumbprint of the certificate
/// that signed the composition.
pub(super) fn against_title(kdm: &Kdm, composition: &Composition, signer: Option<&Hash>) -> Vec<KdmFault> {
    let listed: HashSet<(Uuid, Option<&str>)> =
        kdm.key_ids.iter().map(|key| (key.id, key.kind.as_deref())).collect();
    let ids: HashSet<Uuid> = listed.iter().map(|&(id, _)| id).collect();
    // A server uses a key only for essence of the key's type, if one is stated.
    let has_key = |id: Uuid, role: Role| match key_type(role) {
        Some(kind) => listed.contains(&(id, Some(kind))) || listed.contains(&(id, None)),
        None => ids.contains(&id),
    };
    let mut lacking: BTreeMap<Role, BTreeSet<u32>> = BTreeMap::new();
    for track in &composition.tracks {
        if track.is_encrypted && !track.key_id.is_some_and(|id| has_key(id, track.role)) {
            lacking.entry(track.role).or_default().insert(track.reel as u32);
        }
    }
    let mut faults = Vec::new();
    if !lacking.is_empty() {
        faults.push(KdmFault::LacksKeys(lacking));
    }
    if let Some(authenticator) = &kdm.authenticator
        && (signer.is_none() || Hash::parse(authenticator).as_ref() != signer)
    {
        faults.push(KdmFault::WrongAuthenticator);
    }
    faults
}

/// Returns the type of key that picture or sound needs (ST 430-1). Makers differ on the types for other tracks.
fn key_type(role: Role) -> Option<&'static str> {
    match role {
        Role::Sound => Some("MDAK"),
        _ => role.is_picture().then_some("MDIK"),
    }
}

fn missing_part(kdm: &Kdm) -> Option<&'static str> {
    let parts = [
        ("playlist Id", kdm.composition.is_some()),
        ("recipient", kdm.dn_qualifier().is_some()),
        ("dates", kdm.window.as_ref().is_some_and(|window| !window.is_empty())),
        ("value for each key", kdm.cipher_values.len() >= kdm.key_ids.len().max(1)),
    ];
    parts.into_iter().find(|(_, is_there)| !is_there).map(|(name, _)| name)
}

fn signature_fault(file: &KdmFile) -> Option<KdmFault> {
    let chain = match file.signature() {
        Signature::Good(signer) => &signer.chain,
        Signature::Absent => return Some(KdmFault::Unsigned),
        Signature::Bad(fault) => return Some(KdmFault::BadSignature(fault.clone())),
        Signature::Unchecked(reason) => return Some(KdmFault::UncheckedSignature(reason.clone())),
    };
    let window = file.kdm.window.as_ref()?;
    let certificate = chain.invalid_at(*window.start()).or_else(|| chain.invalid_at(*window.end()))?;
    Some(KdmFault::OutsideSignerDates {
        name: certificate.name().into(),
        validity: certificate.validity.clone(),
    })
}
