//! Reads the KDMs that a search comes upon, and keeps them in memory.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use dcp_format::kdm::{self, Kdm};
use dcp_format::signature::{self, Signature};

use super::content::Content;
use super::scope::Scope;
use crate::finding::{Code, Finding};
use crate::storage::{OpenDirectory, StoredFile};

/// The largest archive that is opened only to look for KDMs.
pub(super) const MAX_ARCHIVE_SIZE: u64 = 32 << 20;
/// The most bytes of KDMs that are held at once, which is some 20,000 real ones. A small zip can unpack to far more.
const MAX_HELD_BYTES: u64 = 256 << 20;

static HELD_BYTES: AtomicU64 = AtomicU64::new(0);

/// A KDM among the sources.
pub struct KdmFile {
    /// Where it lies. The path of a zipped one leads through its archive.
    pub path: PathBuf,
    pub file: StoredFile,
    /// The file as it was read. The fields, the signature and a mount's copy all come from these bytes.
    pub bytes: Arc<[u8]>,
    pub kdm: Kdm,
    signature: OnceLock<Signature>,
    _reservation: Reservation,
}

/// A share of `MAX_HELD_BYTES`, which is given back when it is dropped.
struct Reservation(u64);

impl KdmFile {
    /// Reads the file as a KDM, or returns a note that says why it can't be.
    pub(super) fn read(
        folder: &OpenDirectory,
        name: &Path,
        scope: &Scope,
    ) -> Result<Arc<Self>, Box<Finding>> {
        let path = folder.directory.path.join(name);
        let file = scope.sources.find(folder, name.into()).map_err(|refusal| unreadable(&path, &refusal))?;
        let file = file.ok_or_else(|| unreadable(&path, &"it has gone"))?;
        Self::of_file(path, file)
    }

    /// Works as `read` does, for a file that has been found at this path.
    pub(super) fn of_file(path: PathBuf, file: StoredFile) -> Result<Arc<Self>, Box<Finding>> {
        let note = |cause: &dyn std::fmt::Display| unreadable(&path, cause);
        let content = Content::of_file(file.clone());
        if content.size() > kdm::MAX_SIZE {
            return Err(note(&"it is larger than the limit of 4 MiB").into());
        }
        let reservation = Reservation::new(content.size())
            .ok_or_else(|| note(&"the sources have more than the limit of 256 MiB of KDMs"))?;
        let bytes = content.read(0..content.size()).map_err(|error| note(&error))?;
        let kdm = Kdm::parse(&bytes).map_err(|error| note(&error))?;
        let signature = OnceLock::new();
        Ok(Arc::new(Self { path, file, bytes: bytes.into(), kdm, signature, _reservation: reservation }))
    }

    /// Returns the verdict on the signature. It is verified when it is first asked for, so a mount does not wait for it.
    pub fn signature(&self) -> &Signature {
        self.signature.get_or_init(|| signature::verify(&self.bytes))
    }
}

fn unreadable(path: &Path, cause: &dyn std::fmt::Display) -> Finding {
    Finding::new(Code::UnreadableKdm, format!("it is a KDM that can't be read: {cause}")).in_file(path)
}

/// Two are equal if the same bytes lie at the same path.
impl PartialEq for KdmFile {
    fn eq(&self, other: &Self) -> bool {
        self.path == other.path && self.bytes == other.bytes
    }
}

impl Reservation {
    fn new(size: u64) -> Option<Self> {
        let held = HELD_BYTES.fetch_add(size, Ordering::Relaxed);
        let reservation = Self(size);
        (held + size <= MAX_HELD_BYTES).then_some(reservation)
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        HELD_BYTES.fetch_sub(self.0, Ordering::Relaxed);
    }
}

/// Sorts the KDMs by path, and keeps one for each path, since sources may overlap.
pub fn sorted(mut kdms: Vec<Arc<KdmFile>>) -> Vec<Arc<KdmFile>> {
    kdms.sort_by(|a, b| a.path.cmp(&b.path));
    kdms.dedup_by(|a, b| a.path == b.path);
    kdms
}
