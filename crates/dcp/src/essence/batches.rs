//! Reads track files in pieces of a few frames, each once however many readers need it at the same time.

use std::io;
use std::num::NonZeroUsize;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use lru::LruCache;
use parking_lot::Mutex;

use super::track_file::TrackFile;
use crate::catalog::Identity;
use crate::read::Buffer;
use crate::storage::Priority;

/// The size of a batch. It is large enough that a disk loses little by going from the picture to the sound and back.
pub(super) const BATCH_SIZE: u64 = 2 << 20;
/// How many batches stay in memory: enough for the blocks that one player has on their way.
const KEPT: NonZeroUsize = NonZeroUsize::new(8).unwrap();

type Batch = Arc<OnceLock<io::Result<Arc<Buffer>>>>;

/// The pieces of track files that were read last, by asset and byte range.
pub struct Batches(Mutex<LruCache<(Identity, Range<u64>), Batch>>);

impl Default for Batches {
    fn default() -> Self {
        Self(Mutex::new(LruCache::new(KEPT)))
    }
}

impl Batches {
    /// Returns the bytes of `range`, which must lie in the file and not be empty. A failed read is not kept.
    pub(super) fn get(
        &self,
        file: &TrackFile,
        range: Range<u64>,
        priority: Priority,
    ) -> io::Result<Arc<Buffer>> {
        let key = (file.asset.identity, range.clone());
        let batch = Arc::clone(self.0.lock().get_or_insert(key.clone(), Batch::default));
        match batch.get_or_init(|| file.fetcher.wait_for(&file.asset.copies, range, priority).map(Arc::new)) {
            Ok(buffer) => Ok(Arc::clone(buffer)),
            Err(error) => {
                self.0.lock().pop(&key);
                Err(io::Error::new(error.kind(), error.to_string()))
            }
        }
    }
}
