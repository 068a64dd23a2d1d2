//! Reads track files in pieces of a few frames, each once however many parts of the movie need it at the same time.

use std::io;
use std::num::NonZeroUsize;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use lru::LruCache;
use parking_lot::Mutex;
use uuid::Uuid;

use super::tracks::TrackFile;
use crate::read::Buffer;
use crate::storage::Priority;

/// Large enough that a disk loses little by going from the picture to the sound and back.
pub(super) const BATCH_SIZE: u64 = 2 << 20;
/// For the blocks that one player has on their way.
const KEPT: NonZeroUsize = NonZeroUsize::new(8).unwrap();

type Batch = Arc<OnceLock<io::Result<Arc<Buffer>>>>;

pub(super) struct Batches(Mutex<LruCache<(Uuid, Range<u64>), Batch>>);

impl Batches {
    pub fn new() -> Self {
        Self(Mutex::new(LruCache::new(KEPT)))
    }

    /// `range` is in the file, and not empty.
    pub fn get(&self, file: &TrackFile, range: Range<u64>, priority: Priority) -> io::Result<Arc<Buffer>> {
        let key = (file.asset.id, range.clone());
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
