//! What a mount has on show at one time.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use dcp::internals::catalog::Library;
use dcp::internals::essence::Timeline;
use dcp::internals::finding::Finding;
use parking_lot::Mutex;

use crate::tree::Tree;

pub struct Snapshot {
    pub tree: Tree,
    /// Those that belong neither to a set nor to the library.
    findings: Vec<Finding>,
    /// A later one has a higher number.
    pub(super) serial: u64,
    /// Of the titles whose movies have been asked for.
    title_files: Mutex<HashMap<usize, Arc<TitleFiles>>>,
}

/// What a title has in `movies`.
pub struct TitleFiles {
    pub timeline: Result<Arc<Timeline>, Box<Finding>>,
    pub srt: Option<Arc<[u8]>>,
    pub subtitles_reason: Option<String>,
    /// Why its movie could not be opened the last time.
    pub failure: Mutex<Option<String>>,
}

impl Snapshot {
    pub fn new(tree: Tree, findings: Vec<Finding>) -> Self {
        static LAST: AtomicU64 = AtomicU64::new(0);
        Self { tree, findings, serial: LAST.fetch_add(1, Ordering::Relaxed), title_files: Mutex::default() }
    }

    pub(super) fn title_files(&self, title: usize) -> Option<Arc<TitleFiles>> {
        self.title_files.lock().get(&title).cloned()
    }

    pub(super) fn keep_title_files(&self, title: usize, files: TitleFiles) -> Arc<TitleFiles> {
        Arc::clone(self.title_files.lock().entry(title).or_insert(Arc::new(files)))
    }

    pub fn library(&self) -> &Library {
        &self.tree.library
    }

    pub fn all_findings(&self) -> impl Iterator<Item = &Finding> {
        self.findings.iter().chain(self.library().all_findings())
    }
}
