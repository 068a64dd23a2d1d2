//! The state of a mount, and what each request does to it.

use std::collections::HashMap;
use std::os::fd::OwnedFd;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use dcp::internals::read::{self, Reader};
use dcp::internals::threads;
use fuser::{Errno, FileHandle, FopenFlags, ReplyData, ReplyOpen};
use parking_lot::{Mutex, RwLock};

use super::movies::{Movies, OpenMovie};
use super::open_assets::{OpenAssets, Opening};
use super::snapshot::Snapshot;
use crate::tree::{Inode, Kind, Node};

#[derive(Debug, Clone)]
pub struct Options {
    /// As they were named, and absolute. The status gives them, so that no copy of the mount writes into them.
    pub sources: Vec<PathBuf>,
    pub reader: read::Options,
    pub passthrough: bool,
    pub allow_other: bool,
    /// The tree may be replaced, so the kernel must not trust what it knows of it for long.
    pub is_watched: bool,
}

pub struct FileSystem {
    pub(super) options: Options,
    pub reader: Arc<Reader>,
    pub movies: Movies,
    pub(super) open_assets: Arc<OpenAssets>,
    pub(super) started: Instant,
    /// Whether the kernel offers passthrough to us.
    pub(super) can_pass_through: AtomicBool,
    /// Whether `mmap` works on a file that is read past the page cache. Linux 6.6 has that.
    pub(super) can_map_direct_files: AtomicBool,
    /// `/dev/fuse`, once mounted.
    pub(super) device: OnceLock<OwnedFd>,
    snapshot: RwLock<Arc<Snapshot>>,
    handles: Mutex<HashMap<u64, Handle>>,
    last_handle: AtomicU64,
}

/// What an open file or folder keeps, so that a new snapshot does not disturb it.
#[derive(Clone)]
enum Handle {
    Bytes(Arc<[u8]>),
    Folder(Arc<Snapshot>),
    Movie(Arc<OpenMovie>),
    /// The files in `movies` that exist.
    Listing(Listing),
}

type Listing = Arc<[(String, Inode)]>;

impl FileSystem {
    pub fn new(snapshot: Snapshot, options: Options) -> Arc<Self> {
        let reader = Reader::new(options.reader);
        Arc::new(Self {
            options,
            open_assets: OpenAssets::new(Arc::clone(&reader)),
            movies: Movies::new(Arc::clone(&reader)),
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

    pub fn show(&self, snapshot: Snapshot) {
        // The old one is freed outside the lock.
        let _old = std::mem::replace(&mut *self.snapshot.write(), Arc::new(snapshot));
        self.open_assets.tidy(&self.snapshot());
    }

    /// Gives `answer` the node, or `None` if there is no such file, now or from another thread. An open asset outlives
    /// its package.
    pub(super) fn with_node(
        self: &Arc<Self>,
        inode: Inode,
        answer: impl FnOnce(Result<Option<Node>, Errno>) + Send + 'static,
    ) {
        let snapshot = self.snapshot();
        let node = match snapshot.tree.node(inode) {
            Some(node @ Node { kind: Kind::Movie(_) | Kind::Subtitles(_), .. }) => node,
            node => {
                return answer(Ok(node
                    .or_else(|| self.open_assets.node(inode))
                    .or_else(|| self.movies.node_if_open(inode))));
            }
        };
        let this = Arc::clone(self);
        let complete = move || this.movies.complete(&snapshot, node).map_err(|_| Errno::EIO);
        threads::spawn_with(answer, move |answer| answer(complete()), |answer, _| answer(Err(Errno::EAGAIN)));
    }

    /// For a handle that takes a look at the tracks to make. The kernel is not to keep what it has of the file.
    fn open_slowly(
        self: &Arc<Self>,
        reply: ReplyOpen,
        flags: FopenFlags,
        make: impl FnOnce(&Self) -> Option<Handle> + Send + 'static,
    ) {
        let this = Arc::clone(self);
        let work = move |reply: ReplyOpen| match make(&this) {
            Some(handle) => reply.opened(this.add_handle(handle), flags),
            None => reply.error(Errno::EIO),
        };
        threads::spawn_with(reply, work, |reply, _| reply.error(Errno::EAGAIN));
    }

    fn add_handle(&self, handle: Handle) -> FileHandle {
        let number = self.last_handle.fetch_add(1, Ordering::Relaxed) + 1;
        self.handles.lock().insert(number, handle);
        FileHandle(number)
    }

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
                self.open_assets.open(Opening::new(&snapshot, inode, node, asset), may_pass_through, reply);
            }
            (Kind::Generated, Some(bytes)) => {
                reply.opened(self.add_handle(Handle::Bytes(bytes)), FopenFlags::FOPEN_KEEP_CACHE);
            }
            (Kind::Movie(title), _) => {
                // Players ask for whole frames, and filling the page cache costs more than all that we do.
                let is_direct = self.can_map_direct_files.load(Ordering::Relaxed);
                let flags = if is_direct { FopenFlags::FOPEN_DIRECT_IO } else { FopenFlags::empty() };
                self.open_slowly(reply, flags, move |this| {
                    this.movies.open(&snapshot, title).ok().map(Handle::Movie)
                });
            }
            (Kind::Subtitles(title), _) => self.open_slowly(reply, FopenFlags::empty(), move |this| {
                this.movies.files_of(&snapshot, title).ok()?.srt.clone().map(Handle::Bytes)
            }),
            // Direct, since its size is not known before it is opened.
            (Kind::Status, _) => {
                reply.opened(
                    self.add_handle(Handle::Bytes(render_status().into())),
                    FopenFlags::FOPEN_DIRECT_IO,
                );
            }
            _ => reply.error(Errno::EINVAL),
        }
    }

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
            Some(Handle::Movie(movie)) => Some(Arc::clone(&movie.readable)),
            _ => self.open_assets.readable(inode, &self.snapshot()),
        };
        let Some(asset) = asset else { return reply.error(Errno::EBADF) };
        let answer = Box::new(move |result: std::io::Result<&[u8]>| match result {
            Ok(bytes) => reply.data(bytes),
            Err(_) => reply.error(Errno::EIO),
        });
        self.reader.read(&asset, offset, length, answer);
    }

    pub(super) fn open_folder(self: &Arc<Self>, inode: Inode, reply: ReplyOpen) {
        let snapshot = self.snapshot();
        if snapshot.tree.kind(inode).is_none() {
            // Not ENOENT, here or in a listing: the C library takes that for the end of an empty folder.
            reply.error(Errno::ESTALE);
        } else if snapshot.tree.movies_folder == Some(inode) {
            self.open_slowly(reply, FopenFlags::empty(), move |this| {
                Some(Handle::Listing(this.list_movies(&snapshot, inode)))
            });
        } else {
            reply.opened(self.add_handle(Handle::Folder(snapshot)), FopenFlags::empty());
        }
    }

    /// One whose drive fails is listed, so that opening it gives the error.
    fn list_movies(&self, snapshot: &Snapshot, folder: Inode) -> Listing {
        let mut listing = Vec::new();
        snapshot.tree.list(folder, 0, |entry| {
            let node = snapshot.tree.node(entry.inode).map(|node| self.movies.complete(snapshot, node));
            if matches!((node, entry.kind), (Some(Ok(Some(_))), _) | (Some(Err(_)), Kind::Movie(_))) {
                listing.push((entry.name.to_owned(), entry.inode));
            }
            true
        });
        listing.into()
    }

    pub(super) fn listing(&self, handle: FileHandle) -> Option<Listing> {
        match self.handles.lock().get(&handle.0)? {
            Handle::Listing(listing) => Some(Arc::clone(listing)),
            _ => None,
        }
    }

    /// A listing that is under way keeps to one snapshot. One that starts again sees the newest.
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

    pub(super) fn release(&self, inode: Inode, handle: FileHandle) {
        if handle == OpenAssets::HANDLE {
            self.open_assets.release(inode);
        } else {
            let _closed = self.handles.lock().remove(&handle.0);
        }
    }
}
