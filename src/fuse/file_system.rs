//! The state of a mount, and what each request does to it.

use std::collections::HashMap;
use std::os::fd::OwnedFd;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use fuser::{Errno, FileHandle, FopenFlags, ReplyData, ReplyOpen};
use parking_lot::{Mutex, RwLock};

use super::open_assets::{OpenAssets, Opening};
use super::snapshot::Snapshot;
use crate::read::{self, Reader};
use crate::tree::{Inode, Kind, Node};

#[derive(Debug, Clone, Copy)]
pub struct Options {
    pub reader: read::Options,
    pub passthrough: bool,
    pub allow_other: bool,
    /// The tree may be replaced, so the kernel must not trust what it knows of it for long.
    pub is_watched: bool,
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
        self.open_assets.tidy(&self.snapshot());
    }

    /// An open asset outlives its package.
    pub(super) fn node(&self, inode: Inode) -> Option<Node> {
        self.snapshot().tree.node(inode).or_else(|| self.open_assets.node(inode))
    }

    fn add_handle(&self, handle: Handle) -> FileHandle {
        let number = self.last_handle.fetch_add(1, Ordering::Relaxed) + 1;
        self.handles.lock().insert(number, handle);
        FileHandle(number)
    }

    pub(super) fn open(&self, inode: Inode, render_status: impl FnOnce() -> Vec<u8>, reply: ReplyOpen) {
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
        if handle != OpenAssets::HANDLE {
            let Some(Handle::Bytes(bytes)) = self.handles.lock().get(&handle.0).cloned() else {
                return reply.error(Errno::EBADF);
            };
            let rest =
                usize::try_from(offset).ok().and_then(|offset| bytes.get(offset..)).unwrap_or_default();
            return reply.data(&rest[..rest.len().min(length)]);
        }
        let Some(asset) = self.open_assets.readable(inode, &self.snapshot()) else {
            return reply.error(Errno::EBADF);
        };
        let answer = Box::new(move |result: std::io::Result<&[u8]>| match result {
            Ok(bytes) => reply.data(bytes),
            Err(_) => reply.error(Errno::EIO),
        });
        self.reader.read(&asset, offset, length, answer);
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
