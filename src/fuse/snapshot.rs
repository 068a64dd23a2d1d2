//! What a mount has on show at one time.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::catalog::Library;
use crate::finding::Finding;
use crate::tree::Tree;

pub struct Snapshot {
    pub tree: Tree,
    /// Those that belong neither to a set nor to the library.
    findings: Vec<Finding>,
    /// A later one has a higher number.
    pub(super) serial: u64,
}

impl Snapshot {
    pub fn new(tree: Tree, findings: Vec<Finding>) -> Self {
        static LAST: AtomicU64 = AtomicU64::new(0);
        Self { tree, findings, serial: LAST.fetch_add(1, Ordering::Relaxed) }
    }

    pub fn library(&self) -> &Library {
        &self.tree.library
    }

    pub fn all_findings(&self) -> impl Iterator<Item = &Finding> {
        self.findings.iter().chain(self.library().all_findings())
    }
}
