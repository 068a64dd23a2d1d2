//! Tracks the assets that are open, and decides whether the kernel reads each through us or straight from its file.

use std::collections::HashMap;
use std::fs::File;
use std::sync::Arc;

use dcp::internals::catalog::{AssetRef, Identity};
use dcp::internals::read::{FileGenerations, Readable, Reader};
use dcp::internals::storage::{OpenFiles, Priority, StoredFile};
use fuser::{BackingId, Errno, FileHandle, FopenFlags, ReplyOpen};
use parking_lot::Mutex;

use super::snapshot::Snapshot;
use crate::tree::{Inode, Kind, Node};

/// The open assets of one mount, by inode.
pub struct OpenAssets {
    reader: Arc<Reader>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    open: HashMap<Inode, OpenAsset>,
    /// The assets of which the kernel's cache or ours may hold bytes.
    cached: HashMap<Inode, Cached>,
}

/// An asset with at least one handle. The kernel fails an open whose mode or backing id differs from that of the
/// inode's other opens, so the first open decides, until the last release.
struct OpenAsset {
    shown: ShownAsset,
    /// The number of handles.
    count: usize,
    /// The file that the kernel reads by itself, if the asset is passed through.
    backing: Option<Arc<BackingId>>,
}

/// An asset as a snapshot shows it. It stays usable after its package has left the mount.
#[derive(Clone)]
pub struct ShownAsset {
    inode: Inode,
    node: Node,
    asset: Arc<Readable>,
    /// The serial of the snapshot that `asset` was taken from.
    snapshot: u64,
}

/// Where an asset's cached bytes came from.
struct Cached {
    identity: Identity,
    /// The generations that the asset's files had when the bytes were read.
    generations: FileGenerations,
}

/// What the status says of an open asset.
pub struct OpenAssetStatus {
    pub asset: Arc<Readable>,
    pub count: usize,
    pub is_passed_through: bool,
}

impl ShownAsset {
    pub fn new(snapshot: &Snapshot, inode: Inode, node: Node, asset: AssetRef) -> Self {
        Self { inode, node, asset: Readable::of(snapshot.library(), asset), snapshot: snapshot.serial }
    }

    /// Returns the asset's file, if the kernel could read it by itself and the asset would lose nothing by that. A
    /// remote file would lose our read-ahead, and one with a second copy would lose the fallback to it.
    fn file_to_pass_through(&self) -> Option<&StoredFile> {
        let copies = &self.asset.copies;
        copies
            .first()
            .whole_file()
            .filter(|file| !file.wants_order() && !file.is_in_archive() && copies.count() == 1)
    }
}

impl OpenAssets {
    /// The one handle that all assets share, since their state is kept by inode.
    pub const HANDLE: FileHandle = FileHandle(0);

    pub fn new(reader: Arc<Reader>) -> Arc<Self> {
        Arc::new(Self { reader, state: Mutex::default() })
    }

    /// Opens an asset and replies, at once or from its drive's thread.
    pub fn open(self: &Arc<Self>, shown: ShownAsset, may_pass_through: bool, reply: ReplyOpen) {
        let state = self.state.lock();
        let file = match state.open.get(&shown.inode) {
            Some(open) if open.backing.is_some() => shown.asset.copies.first().whole_file().cloned(),
            None if may_pass_through => shown.file_to_pass_through().cloned(),
            _ => None,
        };
        let generations = state.cached.get(&shown.inode).map(|cached| cached.generations.clone());
        drop(state);
        match file {
            Some(file) => self.open_passthrough(shown, file, generations, reply),
            None => self.open_cached(shown, generations, reply),
        }
    }

    /// Opens an asset that the kernel reads through us. If it has cached bytes, `generations` are those of the files
    /// that they came from, and the files are checked for changes first.
    fn open_cached(
        self: &Arc<Self>,
        shown: ShownAsset,
        generations: Option<FileGenerations>,
        reply: ReplyOpen,
    ) {
        let this = Arc::clone(self);
        let asset = Arc::clone(&shown.asset);
        match generations {
            Some(generations) => {
                self.reader.fetcher.recheck(asset.copies.first(), generations, move |generations| {
                    this.finish_open(shown, None, generations, reply);
                })
            }
            None => {
                self.finish_open(shown, None, Some(FileGenerations::as_found(asset.copies.first())), reply)
            }
        }
    }

    /// Opens and checks an asset's file for the kernel to read by itself. The file gets no later check, since its reads
    /// don't reach us. A file on a slow drive is read through us instead, for our read-ahead and scheduling.
    fn open_passthrough(
        self: &Arc<Self>,
        shown: ShownAsset,
        file: StoredFile,
        generations: Option<FileGenerations>,
        reply: ReplyOpen,
    ) {
        let this = Arc::clone(self);
        let opened = file.clone();
        let is_decided = self.state.lock().open.contains_key(&shown.inode);
        let open = move |files: &OpenFiles| {
            let open = files.open_for_passthrough(&opened)?;
            Ok((is_decided || !files.is_slow_for(&opened)).then_some(open))
        };
        self.reader.fetcher.drives.of(&file.directory).submit(
            &file,
            Priority::Demand,
            None,
            open,
            move |result| match result {
                Ok(None) => this.open_cached(shown, generations, reply),
                Ok(Some(open)) => {
                    let generations = FileGenerations::as_found(shown.asset.copies.first());
                    this.finish_open(shown, open.descriptor(), Some(generations), reply);
                }
                Err(error) => {
                    this.reader.statistics.report(&shown.asset, &error);
                    reply.error(Errno::EIO);
                }
            },
        );
    }

    /// Counts a new handle and replies with it. `file` is the file to pass through, if any. `generations` are those
    /// that the asset's files have now, or `None` if one of them has changed.
    fn finish_open(
        &self,
        shown: ShownAsset,
        file: Option<&File>,
        generations: Option<FileGenerations>,
        reply: ReplyOpen,
    ) {
        let inode = shown.inode;
        let asset = Arc::clone(&shown.asset);
        let mut state = self.state.lock();
        let State { open, cached } = &mut *state;
        let has_other_files =
            cached.get(&inode).is_some_and(|cached| Some(&cached.generations) != generations.as_ref());
        let open = open.entry(inode).or_insert_with(|| {
            let register = |file| {
                reply.open_backing(file).inspect_err(|error| log::debug!("no passthrough: {error}")).ok()
            };
            OpenAsset { shown, count: 0, backing: file.and_then(register).map(Arc::new) }
        });
        open.count += 1;
        let mut keep_cache = !has_other_files;
        if open.count == 1 {
            keep_cache = self.reader.open(&asset, has_other_files);
        } else if has_other_files {
            self.reader.evict(asset.identity);
        }
        let backing = open.backing.clone();
        if backing.is_none()
            && let Some(generations) = generations
        {
            cached.insert(inode, Cached { identity: asset.identity, generations });
        }
        drop(state);
        match backing {
            Some(backing) => reply.opened_passthrough(Self::HANDLE, FopenFlags::empty(), &backing),
            None if keep_cache => reply.opened(Self::HANDLE, FopenFlags::FOPEN_KEEP_CACHE),
            None => reply.opened(Self::HANDLE, FopenFlags::empty()),
        }
    }

    /// Returns an open asset, with the copies that `snapshot` has of it: its drive may have come back at another path.
    pub fn readable(&self, inode: Inode, snapshot: &Snapshot) -> Option<Arc<Readable>> {
        let mut state = self.state.lock();
        let shown = &mut state.open.get_mut(&inode)?.shown;
        if shown.snapshot < snapshot.serial {
            shown.snapshot = snapshot.serial;
            shown.asset = match snapshot.tree.kind(inode) {
                Some(Kind::Asset(asset)) => Readable::of(snapshot.library(), asset),
                _ => shown.asset.with_copies_in(snapshot.library()),
            };
        }
        Some(Arc::clone(&shown.asset))
    }

    /// Closes one handle of an asset. Closing the last one drops its read-ahead.
    pub fn release(&self, inode: Inode) {
        let mut state = self.state.lock();
        let Some(open) = state.open.get_mut(&inode) else { return };
        open.count -= 1;
        if open.count == 0 {
            self.reader.close(&open.shown.asset);
            // Its backing file is closed outside the lock.
            let _closed = state.open.remove(&inode);
            drop(state);
        }
    }

    /// Forgets the cached assets that are neither in `snapshot` nor open.
    pub fn forget_removed(&self, snapshot: &Snapshot) {
        let mut state = self.state.lock();
        let State { open, cached } = &mut *state;
        for (_, gone) in
            cached.extract_if(|&inode, _| snapshot.tree.kind(inode).is_none() && !open.contains_key(&inode))
        {
            self.reader.retire(gone.identity);
        }
    }

    /// Returns the node of an open asset, even if its package has left the mount.
    pub fn node(&self, inode: Inode) -> Option<Node> {
        self.state.lock().open.get(&inode).map(|open| open.shown.node)
    }

    pub fn list(&self) -> Vec<OpenAssetStatus> {
        let status = |open: &OpenAsset| OpenAssetStatus {
            asset: Arc::clone(&open.shown.asset),
            count: open.count,
            is_passed_through: open.backing.is_some(),
        };
        self.state.lock().open.values().map(status).collect()
    }

    /// Returns the assets that have been opened without passthrough, and are still shown or open.
    pub fn once_read(&self) -> Vec<(Inode, Identity)> {
        self.state.lock().cached.iter().map(|(&inode, cached)| (inode, cached.identity)).collect()
    }
}
