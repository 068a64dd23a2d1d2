//! Gives out a title's content keys to the recipient of its KDMs, on the terms of those KDMs.
//!
//! This is the only way from a private key to a track's cipher. A KDM's cipher values are first opened within its window,
//! and each use of a key asks the machine's clock again, since a mount may start before a window or outlive it.

use std::collections::{BTreeSet, HashMap};
use std::io;
use std::sync::{Arc, OnceLock};
use std::time::SystemTime;

use dcp_format::decryption::{CipherBlock, ContentKey, PrivateKey, TrackCipher};
use dcp_format::hash::Fingerprint;
use dcp_format::mxf::HeaderMetadata;
use dcp_format::signature::Signature;
use humantime::format_rfc3339_seconds;
use parking_lot::Mutex;
use uuid::Uuid;

use super::kdms::KdmFile;

/// The most cipher values that one KDM may have. Each takes a millisecond to open.
const MAX_CIPHER_VALUES: usize = 1024;

/// A private key, with those of one title's KDMs that were made for it.
pub struct TitleKeys {
    private_key: Arc<PrivateKey>,
    kdms: Vec<OwnKdm>,
    has_other_kdms: bool,
    /// The Ids of the keys that have been given out, so that something may lie decrypted in a cache.
    used: Mutex<BTreeSet<Uuid>>,
}

struct OwnKdm {
    file: Arc<KdmFile>,
    keys: OnceLock<Result<HashMap<Uuid, ContentKey>, Locked>>,
}

/// Why a content key is not to be had. Of several KDMs, the one with the last cause in this list speaks for all.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
pub enum Locked {
    #[error("no KDM for it is among the sources")]
    NoKdm,
    #[error("none of its KDMs was made for this private key")]
    OtherRecipient,
    #[error("its KDM expired at {}", format_rfc3339_seconds(*.0))]
    Expired(SystemTime),
    #[error("its KDM has no good signature")]
    BadSignature,
    #[error("its KDM states no usable dates")]
    NoWindow,
    #[error("its KDM lacks the key of a track")]
    LacksKey,
    #[error("its KDM has more than the limit of {MAX_CIPHER_VALUES} keys")]
    TooManyKeys,
    #[error("its KDM names this private key, and that does not open it")]
    Unopenable,
    #[error("the encrypted part of its KDM names another title, key, signer or dates than the readable part")]
    Contradictory,
    #[error("its KDM is not valid until {}", format_rfc3339_seconds(*.0))]
    NotYetValid(SystemTime),
}

impl From<Locked> for io::Error {
    fn from(cause: Locked) -> Self {
        Self::new(io::ErrorKind::PermissionDenied, format!("it is encrypted, and {cause}"))
    }
}

impl TitleKeys {
    /// Takes the KDMs that name the title, and opens none yet.
    pub(super) fn new<'a>(
        private_key: &Arc<PrivateKey>,
        kdms: impl Iterator<Item = &'a Arc<KdmFile>>,
    ) -> Self {
        let (mut own, others): (Vec<_>, Vec<_>) =
            kdms.partition(|file| file.kdm.is_for_key(private_key.thumbprint()));
        // The latest comes first, since it may have been made to replace one with wrong keys.
        own.sort_by_key(|file| std::cmp::Reverse(file.kdm.issued));
        Self {
            private_key: Arc::clone(private_key),
            kdms: own
                .into_iter()
                .map(|file| OwnKdm { file: Arc::clone(file), keys: OnceLock::new() })
                .collect(),
            has_other_kdms: !others.is_empty(),
            used: Mutex::default(),
        }
    }

    /// Returns what stands for the KDMs that were made for the private key, or `None` if there are none.
    pub fn fingerprint(&self) -> Option<Fingerprint> {
        let files: Vec<_> = self.kdms.iter().map(|kdm| &kdm.file.bytes).collect();
        self.has_kdm().then(|| Fingerprint::of_value(&files))
    }

    /// Returns whether any KDM was made for the private key, so that the title's views may hold what is decrypted.
    pub fn has_kdm(&self) -> bool {
        !self.kdms.is_empty()
    }

    /// Fails unless the key with this Id may be used now.
    pub fn check(&self, key_id: Option<Uuid>) -> Result<(), Locked> {
        self.key(key_id).map(drop)
    }

    /// Fails unless the key with this Id may be used now, or once a KDM's window has opened.
    pub fn check_now_or_later(&self, key_id: Option<Uuid>) -> Result<(), Locked> {
        match self.check(key_id) {
            Err(Locked::NotYetValid(_)) => Ok(()),
            result => result,
        }
    }

    /// Returns whether this KDM was made for the private key, is valid now, and has an encrypted part that is unusable.
    pub fn finds_unusable(&self, file: &Arc<KdmFile>) -> bool {
        let key_id = file.kdm.key_ids.first().map(|listed| listed.id);
        self.kdms.iter().filter(|kdm| Arc::ptr_eq(&kdm.file, file)).any(|kdm| {
            let key = kdm.key(&self.private_key, key_id, SystemTime::now());
            matches!(key, Err(Locked::Unopenable | Locked::Contradictory))
        })
    }

    /// Fails unless every key that has been used may still be. Call it before serving what may come from a cache.
    pub fn check_used(&self) -> Result<(), Locked> {
        let used = self.used.lock().clone();
        used.into_iter().try_for_each(|key_id| self.check(Some(key_id)))
    }

    /// Returns the cipher for the track file with this header. Don't keep it without asking `check` at each use.
    pub fn cipher(&self, header: &HeaderMetadata) -> io::Result<TrackCipher> {
        let key = self.key(header.key_id)?;
        self.used.lock().extend(header.key_id);
        TrackCipher::new(key, header).ok_or_else(|| io::Error::other("its key can't be set up"))
    }

    fn key(&self, key_id: Option<Uuid>) -> Result<&ContentKey, Locked> {
        let now = SystemTime::now();
        let mut cause = if self.has_other_kdms { Locked::OtherRecipient } else { Locked::NoKdm };
        for kdm in &self.kdms {
            match (kdm.key(&self.private_key, key_id, now), cause) {
                (Ok(key), _) => return Ok(key),
                (Err(Locked::NotYetValid(start)), Locked::NotYetValid(other)) => {
                    cause = Locked::NotYetValid(start.min(other));
                }
                (Err(own), _) => cause = cause.max(own),
            }
        }
        Err(cause)
    }
}

impl OwnKdm {
    fn key(
        &self,
        private_key: &PrivateKey,
        id: Option<Uuid>,
        now: SystemTime,
    ) -> Result<&ContentKey, Locked> {
        let kdm = &self.file.kdm;
        let Signature::Good(signer) = self.file.signature() else { return Err(Locked::BadSignature) };
        let window = kdm.window.as_ref().filter(|window| !window.is_empty()).ok_or(Locked::NoWindow)?;
        if now > *window.end() {
            return Err(Locked::Expired(*window.end()));
        }
        let id = id.filter(|&id| kdm.key_ids.iter().any(|listed| listed.id == id)).ok_or(Locked::LacksKey)?;
        if now < *window.start() {
            return Err(Locked::NotYetValid(*window.start()));
        }
        let open = || self.open(private_key, signer.chain.certificates()[0].thumbprint().digest());
        self.keys.get_or_init(open).as_ref().map_err(|&cause| cause)?.get(&id).ok_or(Locked::LacksKey)
    }

    /// Opens every cipher value. Anyone can sign a readable part anew, so only what is encrypted with the keys binds them.
    fn open(&self, private_key: &PrivateKey, signer: &[u8]) -> Result<HashMap<Uuid, ContentKey>, Locked> {
        let kdm = &self.file.kdm;
        if kdm.cipher_values.len() > MAX_CIPHER_VALUES {
            return Err(Locked::TooManyKeys);
        }
        let agrees = |block: &CipherBlock| {
            let mut entries = kdm.key_ids.iter().filter(|listed| listed.id == block.key_id);
            let is_listed = entries.any(|listed| {
                listed.kind.as_ref().zip(block.key_type).is_none_or(|(kind, own)| kind.as_bytes() == own)
            });
            is_listed
                && block.signer == signer
                && kdm.composition == Some(block.composition_id)
                && kdm.window.as_ref() == Some(&block.window)
        };
        let mut keys = HashMap::new();
        for value in &kdm.cipher_values {
            let block = private_key.open(value).ok_or(Locked::Unopenable)?;
            if !agrees(&block) {
                return Err(Locked::Contradictory);
            }
            keys.insert(block.key_id, block.key);
        }
        Ok(keys)
    }
}
