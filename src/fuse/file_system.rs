//! The state of a mount, and what each request does to it.

use std::collections::HashMap;
use std::os::fd::OwnedFd;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use fuser::{Errno, FileHandle, FopenFlags, ReplyData, ReplyOpen};
use parking_lot::{Mutex, RwLock};

use super::open_assets::OpenAssets;
use super::status;
use crate::catalog::drive;
use crate::catalog::{Asset, Library};
use crate::finding::Finding;
use crate::read::{self, Reader};
use crate::tree::{Inode, Kind, Node, Tree};

#[derive(Debug, Clone, Copy)]
pub struct Options {
    pub reader: read::Options,
    pub passthrough: bool,
    pub allow_other: bool,
    /// The tree may be replaced, so the kernel must not trust what it knows of it for long.
    pub is_watched: bool,
}

/// What is on show at one time.
pub struct Snapshot {
    pub tree: Tree,
    pub library: Library,
    /// Those that belong neither to a set nor to the library.
    pub findings: Vec<Finding>,
}

pub struct FileSystem {
    pub(super) options: Options,
    pub(super) reader: Arc<Reader>,
    pub(super) open_assets: Arc<OpenAssets>,
    pub(super) started: Instant,
    /// Whether the kernel offers passthrough to us.
    pub(super) can_pass_through: AtomicBool,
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
}

impl Snapshot {
    pub fn all_findings(&self) -> impl Iterator<Item = &Finding> {
        self.findings
            .iter()
            .chain(self.library.sets.iter().flat_map(|set| &set.findings))
            .chain(&self.library.findings)
    }
}

impl FileSystem {
    pub fn new(snapshot: Snapshot, options: Options) -> Arc<Self> {
        let reader = Reader::new(options.reader);
        Arc::new(Self {
            options,
            open_assets: OpenAssets::new(Arc::clone(&reader)),
            reader,
            started: Instant::now(),
            can_pass_through: AtomicBool::new(false),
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
    }

    /// An open asset outlives its package.
    pub(super) fn with_node<T>(&self, inode: Inode, look: impl FnOnce(&Node) -> T) -> Result<T, Errno> {
        match self.snapshot().tree.node(inode) {
            Some(node) => Ok(look(node)),
            None => self.open_assets.node(inode).as_ref().map(look).ok_or(Errno::ESTALE),
        }
    }

    fn add_handle(&self, handle: Handle) -> FileHandle {
        let number = self.last_handle.fetch_add(1, Ordering::Relaxed) + 1;
        self.handles.lock().insert(number, handle);
        FileHandle(number)
    }

    pub(super) fn open(&self, inode: Inode, reply: ReplyOpen) {
        let Some(node) = self.snapshot().tree.node(inode).cloned() else { return reply.error(Errno::ESTALE) };
        match &node.kind {
            Kind::Asset(asset) => {
                let (asset, may_pass_through) = (Arc::clone(asset), self.may_pass_through(asset));
                self.open_assets.open(inode, node, asset, may_pass_through, reply);
            }
            Kind::Generated(bytes) => {
                reply.opened(self.add_handle(Handle::Bytes(Arc::clone(bytes))), FopenFlags::FOPEN_KEEP_CACHE);
            }
            // Direct, since its size is not known before it is opened.
            Kind::Status => reply.opened(
                self.add_handle(Handle::Bytes(status::render(self).into())),
                FopenFlags::FOPEN_DIRECT_IO,
            ),
            Kind::Folder(_) | Kind::Link(_) => reply.error(Errno::EINVAL),
        }
    }

    /// A remote file gains more from our read-ahead than from the kernel's short cut.
    fn may_pass_through(&self, asset: &Asset) -> bool {
        self.can_pass_through.load(Ordering::Relaxed)
            && !asset.is_damaged
            && asset
                .content
                .whole_file()
                .is_some_and(|file| file.volume.file_system != drive::FileSystem::Remote)
    }

    pub(super) fn read(
        &self,
        inode: Inode,
        handle: FileHandle,
        offset: u64,
        length: usize,
        reply: ReplyData,
    ) {
        if handle != OpenAssets::HANDLE {
            let Some(Handle::Bytes(bytes)) = self.handles.lock().get(&handle.0).cloned() else {
                return reply.error(Errno::EBADF);
            };
            let rest =
                usize::try_from(offset).ok().and_then(|offset| bytes.get(offset..)).unwrap_or_default();
            return reply.data(&rest[..rest.len().min(length)]);
        }
        // The newest snapshot first: its drive may have come back at another path.
        let Ok(Kind::Asset(asset)) = self.with_node(inode, |node| node.kind.clone()) else {
            return reply.error(Errno::EIO);
        };
        let answer = Box::new(move |result: std::io::Result<&[u8]>| match result {
            Ok(bytes) => reply.data(bytes),
            Err(_) => reply.error(Errno::EIO),
        });
        self.reader.read(inode, &asset, offset, length, answer);
    }

    pub(super) fn open_folder(&self) -> FileHandle {
        self.add_handle(Handle::Folder(self.snapshot()))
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
            self.handles.lock().remove(&handle.0);
        }
    }
}
