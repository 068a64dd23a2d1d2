//! The copies that one asset's bytes can be read from, and which of them is in use.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::generated_file::GeneratedFile;
use crate::catalog::Content;
use crate::storage::StoredFile;

/// The copies of one asset. Reads keep to one copy until it fails, and then turn to the next.
pub struct Copies {
    /// The copies. There is at least one, and all have the same size.
    contents: Vec<Content>,
    in_use: AtomicUsize,
    /// The source of the bytes if they are generated. `contents` then has one entry, with no files.
    pub(super) generated_file: Option<Arc<dyn GeneratedFile>>,
}

impl Copies {
    pub fn new(first: Content, others: impl IntoIterator<Item = Content>) -> Arc<Self> {
        Arc::new(Self {
            contents: std::iter::once(first).chain(others).collect(),
            in_use: AtomicUsize::new(0),
            generated_file: None,
        })
    }

    pub(super) fn of_generated_file(generated_file: Arc<dyn GeneratedFile>) -> Arc<Self> {
        let contents = vec![Content::new(generated_file.size(), Vec::new(), Vec::new())];
        Arc::new(Self { contents, in_use: AtomicUsize::new(0), generated_file: Some(generated_file) })
    }

    /// Returns whether any file of the copy in use is best read in order.
    pub fn wants_order(&self) -> bool {
        self.generated_file.as_ref().is_some_and(|generated_file| generated_file.wants_order())
            || self.in_use().stored_files().any(StoredFile::wants_order)
    }

    /// Returns the content as an asset's only copy.
    pub fn only(content: &Content) -> Arc<Self> {
        Self::new(content.clone(), [])
    }

    pub fn size(&self) -> u64 {
        self.first().size()
    }

    /// Returns the copy that the asset's identity is taken from.
    pub fn first(&self) -> &Content {
        &self.contents[0]
    }

    pub fn all(&self) -> &[Content] {
        &self.contents
    }

    pub fn in_use(&self) -> &Content {
        self.get(self.index_in_use())
    }

    /// Returns the file of the copy in use that holds this offset, or else the next file after the offset.
    pub(super) fn file_at(&self, offset: u64) -> Option<&StoredFile> {
        self.in_use().file_of(&self.in_use().extents_from(offset).next()?)
    }

    /// Returns how many reads to have pending at once, from this offset on.
    pub(super) fn depth_at(&self, offset: u64) -> usize {
        /// Enough pending reads to keep a local drive's queue full.
        const LOCAL_DEPTH: usize = 4;
        let is_in_order =
            self.generated_file.as_ref().is_some_and(|generated_file| generated_file.wants_order());
        if is_in_order || self.file_at(offset).is_some_and(StoredFile::wants_order) { 1 } else { LOCAL_DEPTH }
    }

    pub fn count(&self) -> usize {
        self.contents.len()
    }

    /// Returns the copy at an index, which wraps around.
    pub(super) fn get(&self, index: usize) -> &Content {
        &self.contents[index % self.count()]
    }

    pub(super) fn index_in_use(&self) -> usize {
        self.in_use.load(Ordering::Relaxed)
    }

    /// Makes the copy at this index the one in use. Returns whether another copy was in use before.
    pub(super) fn turn_to(&self, index: usize) -> bool {
        self.in_use.swap(index % self.count(), Ordering::Relaxed) != index % self.count()
    }
}
