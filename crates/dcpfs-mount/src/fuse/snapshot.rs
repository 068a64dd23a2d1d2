//! What a mount shows at one time. Under `--watch`, each change of the sources brings a new snapshot.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use dcp::internals::catalog::{Library, TitleKeys};
use dcp::internals::finding::Finding;
use dcp::internals::views::{TitleViews, ViewId};
use parking_lot::Mutex;

use crate::tree::Tree;

/// A tree, the findings of its scan, and what has been learnt of its titles' views since.
pub struct Snapshot {
    pub tree: Tree,
    /// The findings that belong neither to a volume set nor to the library.
    findings: Vec<Finding>,
    /// A number that is higher in each later snapshot.
    pub(super) serial: u64,
    /// The views of each title that has been asked for, by the title's index.
    title_views: Mutex<HashMap<usize, Arc<TitleViews>>>,
    /// The error of each view whose last open failed.
    open_errors: Mutex<HashMap<ViewId, String>>,
}

impl Snapshot {
    pub fn new(tree: Tree, findings: Vec<Finding>) -> Self {
        static NEXT_SERIAL: AtomicU64 = AtomicU64::new(0);
        let serial = NEXT_SERIAL.fetch_add(1, Ordering::Relaxed);
        Self { tree, findings, serial, title_views: Mutex::default(), open_errors: Mutex::default() }
    }

    /// Returns a title's views, of which none is made at first.
    pub(super) fn title_views(&self, title: usize) -> Arc<TitleViews> {
        Arc::clone(self.title_views.lock().entry(title).or_default())
    }

    /// Returns a title's views, or `None` if none has been asked for.
    pub(super) fn known_title_views(&self, title: usize) -> Option<Arc<TitleViews>> {
        self.title_views.lock().get(&title).cloned()
    }

    /// Returns the keys whose terms hold for a view, or `None` if nothing in it can be decrypted.
    pub(super) fn keys_of(&self, id: ViewId) -> Option<Arc<TitleKeys>> {
        self.library().titles[id.title].keys.clone().filter(|keys| keys.has_kdm() && id.has_essence())
    }

    /// Returns why the view's last open failed, or `None` if it did not.
    pub(super) fn open_error(&self, id: ViewId) -> Option<String> {
        self.open_errors.lock().get(&id).cloned()
    }

    /// Records how an open of the view went, for the status. `None` means that it succeeded.
    pub(super) fn set_open_error(&self, id: ViewId, error: Option<&io::Error>) {
        match error {
            Some(error) => self.open_errors.lock().insert(id, error.to_string()),
            None => self.open_errors.lock().remove(&id),
        };
    }

    pub fn library(&self) -> &Library {
        &self.tree.library
    }

    pub fn all_findings(&self) -> impl Iterator<Item = &Finding> {
        self.findings.iter().chain(self.library().all_findings())
    }
}
