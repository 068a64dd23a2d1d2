//! Serves the views in the `movies` folder, without knowing which kinds there are.
//!
//! Which views a title has, and their sizes, is learnt from its tracks when one is first asked for, and is then kept in
//! the snapshot. A `stat` is answered from there, or else by the `pool`, so that no FUSE thread waits for a drive.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Weak};

use dcp::internals::read::{GeneratedFile, Readable, Reader};
use dcp::internals::views::{TitleViews, View, ViewId};
use fuser::Errno;
use parking_lot::Mutex;

use super::pool::{DriveSet, Pool};
use super::snapshot::Snapshot;
use crate::tree::{Inode, Node};

/// Makes and opens the views of a mount's titles.
pub struct Views {
    reader: Arc<Reader>,
    pool: Arc<Pool>,
    /// The requests that wait for the pool to make a title's views, by the snapshot's serial and the title.
    waiting: Mutex<HashMap<(u64, usize), Vec<SizeRequest>>>,
    /// The on-demand views that are open. All handles of one share it, since the kernel has one cache for it. A slot's
    /// lock is held while its view is opened.
    open: Mutex<HashMap<Inode, Arc<Mutex<Weak<OnDemandFile>>>>>,
}

/// Takes a view's size, or `None` if the title has no such view.
type SizeAnswer = Box<dyn FnOnce(Result<Option<u64>, Errno>) + Send>;
type SizeRequest = (ViewId, SizeAnswer);

/// What a handle of a view reads from.
pub enum OpenView {
    InMemory(Arc<[u8]>),
    OnDemand(Arc<OnDemandFile>),
}

/// An on-demand view that is open. It stays readable when its title leaves the mount.
pub struct OnDemandFile {
    pub readable: Arc<Readable>,
    node: Node,
    reader: Arc<Reader>,
}

impl Views {
    pub fn new(reader: Arc<Reader>) -> Arc<Self> {
        Arc::new(Self { reader, pool: Arc::default(), waiting: Mutex::default(), open: Mutex::default() })
    }

    /// Returns a title's views. This waits for the drives, unless the snapshot has them already.
    pub fn of_title(&self, snapshot: &Snapshot, title: usize) -> io::Result<Arc<TitleViews>> {
        if let Some(views) = snapshot.title_views(title) {
            return Ok(views);
        }
        let library = snapshot.library();
        let views = TitleViews::make(library, &library.titles[title], &self.reader.fetcher);
        if let Err(error) = &views {
            for id in ViewId::all_of(title).filter(|id| id.is_listed_on_error()) {
                self.report(snapshot, id, error);
            }
        }
        Ok(snapshot.keep_title_views(title, views?))
    }

    /// Gives `answer` the view's size, or `None` if the title has no such view. It does so at once if the snapshot knows,
    /// and otherwise from the pool, where all requests for one title share one job.
    pub(super) fn with_size(
        self: &Arc<Self>,
        snapshot: Arc<Snapshot>,
        id: ViewId,
        answer: impl FnOnce(Result<Option<u64>, Errno>) + Send + 'static,
    ) {
        if let Some(views) = snapshot.title_views(id.title) {
            return answer(Ok(views.get(id).map(View::size)));
        }
        let key = (snapshot.serial, id.title);
        let mut waiting = self.waiting.lock();
        let requests = waiting.entry(key).or_default();
        requests.push((id, Box::new(answer)));
        if requests.len() > 1 {
            return;
        }
        drop(waiting);
        let this = Arc::clone(self);
        let drives = drives_of(&snapshot, id.title);
        let job =
            move || this.answer_waiting(key, this.of_title(&snapshot, id.title).map_err(|_| Errno::EIO));
        if self.pool.submit(drives, job).is_err() {
            self.answer_waiting(key, Err(Errno::EAGAIN));
        }
    }

    /// Answers all the requests that wait for one title's views.
    fn answer_waiting(&self, key: (u64, usize), views: Result<Arc<TitleViews>, Errno>) {
        let requests = self.waiting.lock().remove(&key).unwrap_or_default();
        for (id, answer) in requests {
            answer(views.clone().map(|views| views.get(id).map(View::size)));
        }
    }

    /// Returns whether the view belongs in a listing of its folder. This waits for the drives, as `of_title` does.
    pub(super) fn is_listed(&self, snapshot: &Snapshot, id: ViewId) -> bool {
        match self.of_title(snapshot, id.title) {
            Ok(views) => views.get(id).is_some(),
            Err(_) => id.is_listed_on_error(),
        }
    }

    /// Opens a view, or shares it if it is open already. This waits for the drives.
    pub fn open(&self, snapshot: &Snapshot, id: ViewId) -> io::Result<OpenView> {
        let inode = snapshot.tree.view_inode(id).ok_or(io::ErrorKind::NotFound)?;
        let slot = self.slot_of(inode);
        let mut slot = slot.lock();
        if let Some(file) = slot.upgrade() {
            return Ok(OpenView::OnDemand(file));
        }
        match self.of_title(snapshot, id.title)?.get(id).ok_or(io::ErrorKind::NotFound)? {
            View::InMemory(bytes) => Ok(OpenView::InMemory(Arc::clone(bytes))),
            View::OnDemand { open, .. } => {
                let generated = open().inspect_err(|error| self.report(snapshot, id, error));
                snapshot.set_open_error(id, generated.as_ref().err());
                let file = self.open_file(snapshot, id, inode, generated?)?;
                *slot = Arc::downgrade(&file);
                Ok(OpenView::OnDemand(file))
            }
        }
    }

    /// Returns the inode's slot in `open`, and drops the slots that nobody uses.
    fn slot_of(&self, inode: Inode) -> Arc<Mutex<Weak<OnDemandFile>>> {
        let mut open = self.open.lock();
        open.retain(|_, slot| Arc::strong_count(slot) > 1 || slot.lock().strong_count() > 0);
        Arc::clone(open.entry(inode).or_default())
    }

    /// Wraps a generated file so that the reader can serve it.
    fn open_file(
        &self,
        snapshot: &Snapshot,
        id: ViewId,
        inode: Inode,
        generated: Arc<dyn GeneratedFile>,
    ) -> io::Result<Arc<OnDemandFile>> {
        let node =
            Node { size: generated.size(), ..snapshot.tree.node(inode).ok_or(io::ErrorKind::NotFound)? };
        let library = snapshot.library();
        let composition_id = library.asset(library.titles[id.title].playlist).id;
        let readable = Readable::of_generated_file(composition_id, &snapshot.tree.view_path(id), generated);
        Ok(Arc::new(OnDemandFile { readable, node, reader: Arc::clone(&self.reader) }))
    }

    fn report(&self, snapshot: &Snapshot, id: ViewId, error: &io::Error) {
        self.reader.statistics.report_line(format!("cannot make {}: {error}", snapshot.tree.view_path(id)));
    }

    /// Returns the node of an on-demand view that is open, even if its title has left the mount.
    pub(super) fn node_if_open(&self, inode: Inode) -> Option<Node> {
        let slot = Arc::clone(self.open.lock().get(&inode)?);
        slot.try_lock()?.upgrade().map(|file| file.node)
    }

    /// Returns each on-demand view that is open, with its number of handles.
    pub(super) fn list_open(&self) -> Vec<(Arc<Readable>, usize)> {
        let slots: Vec<_> = self.open.lock().values().cloned().collect();
        let files = slots.iter().filter_map(|slot| slot.try_lock()?.upgrade());
        files.map(|file| (Arc::clone(&file.readable), Arc::strong_count(&file) - 1)).collect()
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
