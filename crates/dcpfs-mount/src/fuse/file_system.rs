//! The state of a mount, and what each request does to it.

use std::collections::HashMap;
use std::os::fd::OwnedFd;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use dcp::internals::read::{self, Reader};
use dcp::internals::threads;
use dcp::internals::views::ViewId;
use fuser::{Errno, FileHandle, FopenFlags, ReplyData, ReplyOpen};
use parking_lot::{Mutex, RwLock};

use super::open_assets::{OpenAssets, ShownAsset};
use super::snapshot::Snapshot;
use super::views::{OnDemandFile, OpenView, Views};
use crate::tree::{Inode, Kind, Node};

/// How a mount behaves.
#[derive(Debug, Clone)]
pub struct Options {
    /// The sources as they were named, made absolute. The status gives them, so that no copy of the mount writes into
    /// them.
    pub sources: Vec<PathBuf>,
    pub reader: read::Options,
    /// Whether the kernel may read whole files by itself, where it can.
    pub passthrough: bool,
    /// Whether other users may read the mount.
    pub allow_other: bool,
    /// Whether the tree may be replaced, in which case the kernel must not cache it for long.
    pub is_watched: bool,
}

/// The state of one mount, which all its threads share.
pub struct FileSystem {
    pub(super) options: Options,
    pub reader: Arc<Reader>,
    pub views: Arc<Views>,
    pub(super) open_assets: Arc<OpenAssets>,
    pub(super) started: Instant,
    /// Whether the kernel offers passthrough to us.
    pub(super) can_pass_through: AtomicBool,
    /// Whether `mmap` works on a file that is read past the page cache, as it does from Linux 6.6 on.
    pub(super) can_map_direct_files: AtomicBool,
    /// The mount's descriptor of `/dev/fuse`, once it is mounted.
    pub(super) device: OnceLock<OwnedFd>,
    snapshot: RwLock<Arc<Snapshot>>,
    handles: Mutex<HashMap<u64, Handle>>,
    last_handle: AtomicU64,
}

/// What an open file or folder keeps, so that a new snapshot does not disturb it.
#[derive(Clone)]
enum Handle {
    /// A file whose bytes are all in memory.
    Bytes(Arc<[u8]>),
    /// A folder, with the snapshot that it is listed from.
    Folder(Arc<Snapshot>),
    /// A view whose bytes are made as they are read.
    OnDemand(Arc<OnDemandFile>),
    /// The `movies` folder, with the views that exist in it.
    ViewList(ViewList),
}

/// The name and inode of each view that exists.
type ViewList = Arc<[(String, Inode)]>;

impl FileSystem {
    pub fn new(snapshot: Snapshot, options: Options) -> Arc<Self> {
        let reader = Reader::new(options.reader);
        Arc::new(Self {
            options,
            open_assets: OpenAssets::new(Arc::clone(&reader)),
            views: Views::new(Arc::clone(&reader)),
            reader,
            started: Instant::now(),
            can_pass_through: AtomicBool::new(false),
            can_map_direct_files: AtomicBool::new(false),
            device: OnceLock::new(),
            snapshot: RwLock::new(Arc::new(snapshot)),
            handles: Mutex::default(),
            last_handle: AtomicU64::new(0),
        })
    }

    pub fn snapshot(&self) -> Arc<Snapshot> {
        Arc::clone(&self.snapshot.read())
    }

    /// Replaces the snapshot that the mount shows. Files that are open stay readable.
    pub fn show(&self, snapshot: Snapshot) {
        // The old snapshot is freed outside the lock.
        let _old = std::mem::replace(&mut *self.snapshot.write(), Arc::new(snapshot));
        self.open_assets.forget_removed(&self.snapshot());
    }

    /// Gives `answer` the inode's node, or `None` if there is no such file. It does so at once, unless the inode is a view
    /// whose size is not known yet. An open file keeps its node after its package has left the mount.
    pub(super) fn with_node(
        self: &Arc<Self>,
        inode: Inode,
        answer: impl FnOnce(Result<Option<Node>, Errno>) + Send + 'static,
    ) {
        let snapshot = self.snapshot();
        match snapshot.tree.node(inode) {
            Some(node @ Node { kind: Kind::View(id), .. }) => {
                self.views.with_size(snapshot, id, move |size| {
                    answer(size.map(|size| size.map(|size| Node { size, ..node })));
                })
            }
            Some(node) => answer(Ok(Some(node))),
            None => answer(Ok(self.open_assets.node(inode).or_else(|| self.views.node_if_open(inode)))),
        }
    }

    /// Opens on a new thread, since `make` reads track files. The reply is EIO if `make` returns `None`.
    fn open_on_thread(
        self: &Arc<Self>,
        reply: ReplyOpen,
        make: impl FnOnce(&Self) -> Option<(Handle, FopenFlags)> + Send + 'static,
    ) {
        let this = Arc::clone(self);
        let work = move |reply: ReplyOpen| match make(&this) {
            Some((handle, flags)) => reply.opened(this.add_handle(handle), flags),
            None => reply.error(Errno::EIO),
        };
        threads::spawn_with(reply, work, |reply, _| reply.error(Errno::EAGAIN));
    }

    /// Opens a view, with flags that make the kernel drop what it has cached of it. Returns `None` if that fails.
    fn open_view(&self, snapshot: &Snapshot, id: ViewId) -> Option<(Handle, FopenFlags)> {
        Some(match self.views.open(snapshot, id).ok()? {
            OpenView::InMemory(bytes) => (Handle::Bytes(bytes), FopenFlags::empty()),
            // Players ask for whole frames, and filling the page cache costs more than all that we do.
            OpenView::OnDemand(file) if self.can_map_direct_files.load(Ordering::Relaxed) => {
                (Handle::OnDemand(file), FopenFlags::FOPEN_DIRECT_IO)
            }
            OpenView::OnDemand(file) => (Handle::OnDemand(file), FopenFlags::empty()),
        })
    }

    fn add_handle(&self, handle: Handle) -> FileHandle {
        let number = self.last_handle.fetch_add(1, Ordering::Relaxed) + 1;
        self.handles.lock().insert(number, handle);
        FileHandle(number)
    }

    /// Opens a file, and replies with its handle. `render_status` is called only for the status file.
    pub(super) fn open(
        self: &Arc<Self>,
        inode: Inode,
        render_status: impl FnOnce() -> Vec<u8>,
        reply: ReplyOpen,
    ) {
        let snapshot = self.snapshot();
        let Some(node) = snapshot.tree.node(inode) else { return reply.error(Errno::ESTALE) };
        match (node.kind, snapshot.tree.generated(inode)) {
            (Kind::Asset(asset), _) => {
                let is_sound = !snapshot.library().asset(asset).is_damaged;
                let may_pass_through = is_sound && self.can_pass_through.load(Ordering::Relaxed);
                self.open_assets.open(
                    ShownAsset::new(&snapshot, inode, node, asset),
                    may_pass_through,
                    reply,
                );
            }
            (Kind::Generated, Some(bytes)) => {
                reply.opened(self.add_handle(Handle::Bytes(bytes)), FopenFlags::FOPEN_KEEP_CACHE);
            }
            (Kind::View(id), _) => self.open_on_thread(reply, move |this| this.open_view(&snapshot, id)),
            // The status bypasses the page cache, since its size is not known before it is opened.
            (Kind::Status, _) => {
                reply.opened(
                    self.add_handle(Handle::Bytes(render_status().into())),
                    FopenFlags::FOPEN_DIRECT_IO,
                );
            }
            _ => reply.error(Errno::EINVAL),
        }
    }

    /// Replies with bytes of an open file: at once if they are in memory, and otherwise from a drive's thread.
    pub(super) fn read(
        &self,
        inode: Inode,
        handle: FileHandle,
        offset: u64,
        length: usize,
        reply: ReplyData,
    ) {
        let kept =
            if handle == OpenAssets::HANDLE { None } else { self.handles.lock().get(&handle.0).cloned() };
        let asset = match kept {
            Some(Handle::Bytes(bytes)) => {
                let rest =
                    usize::try_from(offset).ok().and_then(|offset| bytes.get(offset..)).unwrap_or_default();
                return reply.data(&rest[..rest.len().min(length)]);
            }
            Some(Handle::OnDemand(file)) => Some(Arc::clone(&file.readable)),
            _ => self.open_assets.readable(inode, &self.snapshot()),
        };
        let Some(asset) = asset else { return reply.error(Errno::EBADF) };
        let answer = Box::new(move |result: std::io::Result<&[u8]>| match result {
            Ok(bytes) => reply.data(bytes),
            Err(_) => reply.error(Errno::EIO),
        });
        self.reader.read(&asset, offset, length, answer);
    }

    /// Opens a folder, and replies with its handle.
    pub(super) fn open_folder(self: &Arc<Self>, inode: Inode, reply: ReplyOpen) {
        let snapshot = self.snapshot();
        if snapshot.tree.kind(inode).is_none() {
            // ENOENT would be wrong, here and in a listing: the C library takes it for the end of an empty folder.
            reply.error(Errno::ESTALE);
        } else if snapshot.tree.views_folder == Some(inode) {
            self.open_on_thread(reply, move |this| {
                Some((Handle::ViewList(this.list_views(&snapshot, inode)), FopenFlags::empty()))
            });
        } else {
            reply.opened(self.add_handle(Handle::Folder(snapshot)), FopenFlags::empty());
        }
    }

    /// Returns the views in the folder that exist. This reads the headers of every title, and so waits for the drives.
    fn list_views(&self, snapshot: &Snapshot, folder: Inode) -> ViewList {
        let mut views = Vec::new();
        snapshot.tree.list(folder, 0, |entry| {
            if matches!(entry.kind, Kind::View(id) if self.views.is_listed(snapshot, id)) {
                views.push((entry.name.to_owned(), entry.inode));
            }
            true
        });
        views.into()
    }

    /// Returns the views that a handle of the `movies` folder lists, or `None` for any other handle.
    pub(super) fn view_list(&self, handle: FileHandle) -> Option<ViewList> {
        match self.handles.lock().get(&handle.0)? {
            Handle::ViewList(views) => Some(Arc::clone(views)),
            _ => None,
        }
    }

    /// Returns the snapshot to list a folder from. A listing that is under way keeps to one snapshot, and one that
    /// starts again sees the newest.
    pub(super) fn snapshot_to_list(
        &self,
        handle: FileHandle,
        is_start: bool,
    ) -> Result<Arc<Snapshot>, Errno> {
        let mut handles = self.handles.lock();
        let Some(Handle::Folder(snapshot)) = handles.get_mut(&handle.0) else { return Err(Errno::EBADF) };
        if is_start {
            *snapshot = self.snapshot();
        }
        Ok(Arc::clone(snapshot))
    }

    /// Closes the handle of a file or folder.
    pub(super) fn release(&self, inode: Inode, handle: FileHandle) {
        if handle == OpenAssets::HANDLE {
            self.open_assets.release(inode);
        } else {
            let _closed = self.handles.lock().remove(&handle.0);
        }
    }
}
