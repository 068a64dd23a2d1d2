//! The places where one asset's bytes can be had, and which of them is in use.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::generated_file::GeneratedFile;
use crate::catalog::Content;
use crate::storage::StoredFile;

pub struct Copies {
    /// At least one, and all of one size.
    contents: Vec<Content>,
    in_use: AtomicUsize,
    /// If the bytes come from here, the one content has no files.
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

    /// Whether any of it is best read in order.
    pub fn wants_order(&self) -> bool {
        self.in_use().stored_files().any(StoredFile::wants_order)
    }

    pub fn only(content: &Content) -> Arc<Self> {
        Self::new(content.clone(), [])
    }

    pub fn size(&self) -> u64 {
        self.first().size()
    }

    /// The one that the asset's identity goes by.
    pub fn first(&self) -> &Content {
        &self.contents[0]
    }

    pub fn all(&self) -> &[Content] {
        &self.contents
    }

    pub fn in_use(&self) -> &Content {
        self.get(self.place_in_use())
    }

    /// The file in use at this offset, or the next after it.
    pub(super) fn file_at(&self, offset: u64) -> Option<&StoredFile> {
        self.in_use().file_of(&self.in_use().extents_from(offset).next()?)
    }

    /// How many reads to have on their way at once.
    pub(super) fn depth_at(&self, offset: u64) -> usize {
        /// Enough to keep a local drive's queue full.
        const LOCAL_DEPTH: usize = 4;
        let is_in_order =
            self.generated_file.as_ref().is_some_and(|generated_file| generated_file.wants_order());
        if is_in_order || self.file_at(offset).is_some_and(StoredFile::wants_order) { 1 } else { LOCAL_DEPTH }
    }

    pub fn count(&self) -> usize {
        self.contents.len()
    }

    pub(super) fn get(&self, place: usize) -> &Content {
        &self.contents[place % self.count()]
    }

    pub(super) fn place_in_use(&self) -> usize {
        self.in_use.load(Ordering::Relaxed)
    }

    /// True if it was not in use before.
    pub(super) fn turn_to(&self, place: usize) -> bool {
        self.in_use.swap(place % self.count(), Ordering::Relaxed) != place % self.count()
    }
}
