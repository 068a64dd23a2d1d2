//! Serves the views in `movies` and `essence`, without knowing which kinds there are.
//!
//! What a title's views hold is learnt from its tracks when it is first asked for, and is then kept in the snapshot. Each
//! request is first tried from memory. If it needs a drive it goes to the `pool`, so that no FUSE thread waits.

use std::collections::HashMap;
use std::io;
use std::num::NonZeroUsize;
use std::sync::{Arc, Weak};

use dcp::internals::catalog::{Identity, TitleKeys};
use dcp::internals::read::{Access, Readable, Reader};
use dcp::internals::views::{NodeId, Preview, Slice, TitleSource, TitleViews, View, ViewId};
use fuser::Errno;
use lru::LruCache;
use parking_lot::Mutex;

use super::pool::{DriveSet, Pool};
use super::snapshot::Snapshot;
use crate::tree::Inode;

/// How many assets keep their read-ahead between the opens of their slices.
const MAX_SLICED_ASSETS: NonZeroUsize = NonZeroUsize::new(64).unwrap();

/// Makes and opens the views of a mount's titles.
pub struct Views {
    reader: Arc<Reader>,
    pool: Arc<Pool>,
    /// The on-demand views that are open. All handles of one share it, since the kernel has one cache for it. A slot's
    /// lock is held while its view is opened.
    open: Mutex<HashMap<Inode, Arc<Mutex<Weak<OnDemandFile>>>>>,
    /// The assets whose slices were opened last. Their read-ahead outlasts a close, since the next frame follows.
    sliced: Mutex<LruCache<Identity, Arc<Readable>>>,
}

/// One title's views in one snapshot, for the length of one try at a request.
pub(super) struct TitleContext<'a> {
    pub views: &'a TitleViews,
    pub source: TitleSource<'a>,
    snapshot: &'a Snapshot,
    server: &'a Views,
}

/// What a handle of a view reads from.
#[derive(Clone)]
pub enum OpenView {
    InMemory(Arc<[u8]>),
    OnDemand(Arc<OnDemandFile>),
    Slice(Slice),
}

/// An on-demand view that is open. It stays readable when its title leaves the mount.
pub struct OnDemandFile {
    pub readable: Arc<Readable>,
    /// The keys that it was opened with. A later snapshot has others, and may share the file.
    pub(super) keys: Option<Arc<TitleKeys>>,
    reader: Arc<Reader>,
}

impl Views {
    pub fn new(reader: Arc<Reader>) -> Arc<Self> {
        let sliced = Mutex::new(LruCache::new(MAX_SLICED_ASSETS));
        Arc::new(Self { reader, pool: Arc::default(), open: Mutex::default(), sliced })
    }

    /// Returns a title's timeline, or why it can't be previewed. This waits for the drives.
    pub fn preview(&self, snapshot: &Snapshot, title: usize) -> io::Result<Preview> {
        self.wait_for(snapshot, title, |title| title.source.preview().cloned())
    }

    /// Opens a view that is a file, or returns `None` if the title has no such view. This waits for the drives.
    pub fn open(&self, snapshot: &Snapshot, id: ViewId) -> io::Result<Option<OpenView>> {
        self.wait_for(snapshot, id.title, |title| title.open(id, 0))
    }

    /// Returns what a view that has been opened leaves out, or `None` if it leaves out nothing.
    pub fn warning(&self, snapshot: &Snapshot, id: ViewId) -> Option<String> {
        snapshot.title_views(id.title).known_warning(id).map(String::from)
    }

    /// Runs `work` on a title's views, on this thread. It waits for the drives.
    pub(super) fn wait_for<T>(
        &self,
        snapshot: &Snapshot,
        title: usize,
        work: impl FnOnce(&TitleContext<'_>) -> T,
    ) -> T {
        self.try_once(snapshot, title, true, work)
    }

    fn try_once<T>(
        &self,
        snapshot: &Snapshot,
        title: usize,
        may_wait: bool,
        work: impl FnOnce(&TitleContext<'_>) -> T,
    ) -> T {
        let library = snapshot.library();
        let views = snapshot.title_views(title);
        let source = views.source(library, &library.titles[title], Access { reader: &self.reader, may_wait });
        work(&TitleContext { views: &views, source, snapshot, server: self })
    }

    /// Gives `answer` the result of `work` on a view: at once if that needs no drive, and otherwise from the pool.
    pub(super) fn answer<T>(
        self: &Arc<Self>,
        snapshot: Arc<Snapshot>,
        id: ViewId,
        work: impl Fn(&TitleContext<'_>) -> io::Result<T> + Send + 'static,
        answer: impl FnOnce(Result<T, Errno>) + Send + 'static,
    ) {
        match self.try_once(&snapshot, id.title, false, &work) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
            result => return answer(result.map_err(|error| self.errno_for(&snapshot, id, &error))),
        }
        let this = Arc::clone(self);
        let drives = drives_of(&snapshot, id.title);
        let job = move || {
            let result = this.wait_for(&snapshot, id.title, work);
            answer(result.map_err(|error| this.errno_for(&snapshot, id, &error)));
        };
        // A job that is dropped drops its reply, which then answers with EIO.
        let _ = self.pool.submit(drives, job);
    }

    /// Returns the error number for a failed request, and logs the failure.
    pub(super) fn errno_for(&self, snapshot: &Snapshot, id: ViewId, error: &io::Error) -> Errno {
        if error.kind() == io::ErrorKind::StaleNetworkFileHandle {
            return Errno::ESTALE;
        }
        self.reader.statistics.report_line(format!("cannot make {}: {error}", snapshot.tree.view_path(id)));
        Errno::EIO
    }

    /// Returns the inode's slot in `open`, and drops the slots that nobody uses.
    fn slot_of(&self, inode: Inode) -> Arc<Mutex<Weak<OnDemandFile>>> {
        let mut open = self.open.lock();
        open.retain(|_, slot| Arc::strong_count(slot) > 1 || slot.lock().strong_count() > 0);
        Arc::clone(open.entry(inode).or_default())
    }

    /// Notes that a slice of the asset is opened, and drops the read-ahead of the asset that was used least lately.
    fn keep_read_ahead(&self, asset: &Arc<Readable>) {
        let displaced = self.sliced.lock().push(asset.identity, Arc::clone(asset));
        if let Some((_, oldest)) = displaced.filter(|&(identity, _)| identity != asset.identity) {
            self.reader.close(&oldest);
        }
    }

    /// Returns each on-demand view that is open, with its number of handles.
    pub(super) fn list_open(&self) -> Vec<(Arc<Readable>, usize)> {
        let slots: Vec<_> = self.open.lock().values().cloned().collect();
        let files = slots.iter().filter_map(|slot| slot.try_lock()?.upgrade());
        files.map(|file| (Arc::clone(&file.readable), Arc::strong_count(&file) - 1)).collect()
    }
}

impl TitleContext<'_> {
    /// Opens a view, or the file `node` in it, or shares it if it is open already. `None` if there is no such file.
    pub fn open(&self, id: ViewId, node: NodeId) -> io::Result<Option<OpenView>> {
        let Some(view) = self.views.file(id, node, &self.source)? else { return Ok(None) };
        let open = match view {
            View::InMemory(bytes) => return Ok(Some(OpenView::InMemory(bytes))),
            View::Slice(slice) => {
                self.server.keep_read_ahead(&slice.asset);
                return Ok(Some(OpenView::Slice(slice)));
            }
            View::OnDemand { open, .. } => open,
        };
        self.source.access.must_wait()?;
        let Some(inode) = self.snapshot.tree.view_inode(id) else { return Ok(None) };
        let slot = self.server.slot_of(inode + Inode::from(node));
        let mut slot = slot.lock();
        if let Some(file) = slot.upgrade() {
            return Ok(Some(OpenView::OnDemand(file)));
        }
        let generated = open();
        self.snapshot.set_open_error(id, generated.as_ref().err());
        let mut path = self.snapshot.tree.view_path(id);
        if id.is_folder() {
            path = format!("{path}/{}", self.views.folder(id, &self.source)?.path(node));
        }
        let composition_id = self.source.library.asset(self.source.title.playlist).id;
        let readable = Readable::of_generated_file(composition_id, &path, generated?);
        let keys = self.snapshot.keys_of(id);
        let file = Arc::new(OnDemandFile { readable, keys, reader: Arc::clone(&self.server.reader) });
        *slot = Arc::downgrade(&file);
        Ok(Some(OpenView::OnDemand(file)))
    }
}

impl OpenView {
    pub(super) fn size(&self) -> u64 {
        match self {
            Self::InMemory(bytes) => bytes.len() as u64,
            Self::OnDemand(file) => file.readable.size(),
            Self::Slice(slice) => slice.range.end - slice.range.start,
        }
    }
}

/// Returns the drives that hold a title's track files.
fn drives_of(snapshot: &Snapshot, title: usize) -> DriveSet {
    let library = snapshot.library();
    let assets = library.titles[title].tracks.values().map(|&asset| library.asset(asset));
    assets.flat_map(|asset| asset.content.stored_files()).map(|file| file.directory.device).collect()
}

impl Drop for OnDemandFile {
    fn drop(&mut self) {
        self.reader.close(&self.readable);
        self.reader.evict(self.readable.identity);
    }
}
