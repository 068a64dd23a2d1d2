//! The assets that are open, and whether the kernel reads each through us or straight from its file.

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

pub struct OpenAssets {
    reader: Arc<Reader>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    open: HashMap<Inode, OpenAsset>,
    /// Those of which a cache may hold bytes.
    cached: HashMap<Inode, Cached>,
}

/// The kernel fails an open whose mode or backing id differs from that of the inode's other opens,
/// so the first open decides, until the last release.
struct OpenAsset {
    opening: Opening,
    count: usize,
    backing: Option<Arc<BackingId>>,
}

/// An asset as a snapshot has it. It outlives its package.
#[derive(Clone)]
pub struct Opening {
    inode: Inode,
    node: Node,
    asset: Arc<Readable>,
    snapshot: u64,
}

struct Cached {
    identity: Identity,
    /// Those of the files that the bytes came from.
    generations: FileGenerations,
}

pub struct OpenAssetStatus {
    pub asset: Arc<Readable>,
    pub count: usize,
    pub is_passed_through: bool,
}

impl Opening {
    pub fn new(snapshot: &Snapshot, inode: Inode, node: Node, asset: AssetRef) -> Self {
        Self { inode, node, asset: Readable::of(snapshot.library(), asset), snapshot: snapshot.serial }
    }

    /// The file, if the kernel could read it by itself and the asset would lose nothing by that. A remote file gains
    /// more from our read-ahead, and one with a copy from our turning to that.
    fn file_to_pass_through(&self) -> Option<&StoredFile> {
        let copies = &self.asset.copies;
        copies
            .first()
            .whole_file()
            .filter(|file| !file.wants_order() && !file.is_in_archive() && copies.count() == 1)
    }
}

impl OpenAssets {
    /// All assets share it: their state goes by inode.
    pub const HANDLE: FileHandle = FileHandle(0);

    pub fn new(reader: Arc<Reader>) -> Arc<Self> {
        Arc::new(Self { reader, state: Mutex::default() })
    }

    pub fn open(self: &Arc<Self>, opening: Opening, may_pass_through: bool, reply: ReplyOpen) {
        let state = self.state.lock();
        let file = match state.open.get(&opening.inode) {
            Some(open) => opening.asset.copies.first().whole_file().filter(|_| open.backing.is_some()),
            None => opening.file_to_pass_through().filter(|_| may_pass_through),
        };
        let (file, generations) =
            (file.cloned(), state.cached.get(&opening.inode).map(|cached| cached.generations.clone()));
        drop(state);
        match file {
            Some(file) => self.pass_through(opening, file, generations, reply),
            None => self.serve_ourselves(opening, generations, reply),
        }
    }

    /// `generations` are those of the files that its cached bytes came from.
    fn serve_ourselves(
        self: &Arc<Self>,
        opening: Opening,
        generations: Option<FileGenerations>,
        reply: ReplyOpen,
    ) {
        let (this, asset) = (Arc::clone(self), Arc::clone(&opening.asset));
        match generations {
            Some(generations) => {
                self.reader.fetcher.recheck(asset.copies.first(), generations, move |generations| {
                    this.admit(opening, None, generations, reply);
                })
            }
            None => self.admit(opening, None, Some(FileGenerations::as_found(asset.copies.first())), reply),
        }
    }

    /// Passthrough hides the reads from us, so this is the only check that the file gets. On a slow drive it gains
    /// nothing, and loses our read-ahead and our turns.
    fn pass_through(
        self: &Arc<Self>,
        opening: Opening,
        file: StoredFile,
        generations: Option<FileGenerations>,
        reply: ReplyOpen,
    ) {
        let (this, opened) = (Arc::clone(self), file.clone());
        let is_decided = self.state.lock().open.contains_key(&opening.inode);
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
                Ok(None) => this.serve_ourselves(opening, generations, reply),
                Ok(Some(open)) => {
                    let generations = FileGenerations::as_found(opening.asset.copies.first());
                    this.admit(opening, open.descriptor(), Some(generations), reply);
                }
                Err(error) => {
                    this.reader.statistics.report(&opening.asset, &error);
                    reply.error(Errno::EIO);
                }
            },
        );
    }

    /// `generations` are those of its files now, or `None` if one has changed.
    fn admit(
        &self,
        opening: Opening,
        file: Option<&File>,
        generations: Option<FileGenerations>,
        reply: ReplyOpen,
    ) {
        let (inode, asset) = (opening.inode, Arc::clone(&opening.asset));
        let mut state = self.state.lock();
        let State { open, cached } = &mut *state;
        let has_other_files =
            cached.get(&inode).is_some_and(|cached| Some(&cached.generations) != generations.as_ref());
        let open = open.entry(inode).or_insert_with(|| {
            let register = |file| {
                reply.open_backing(file).inspect_err(|error| log::debug!("no passthrough: {error}")).ok()
            };
            OpenAsset { opening, count: 0, backing: file.and_then(register).map(Arc::new) }
        });
        open.count += 1;
        let mut keep_cache = !has_other_files;
        if open.count == 1 {
            keep_cache = self.reader.open(&asset, has_other_files);
        } else if has_other_files {
            self.reader.evict(asset.identity);
        }
        let backing = open.backing.clone();
        if let Some(generations) = generations.filter(|_| backing.is_none()) {
            cached.insert(inode, Cached { identity: asset.identity, generations });
        }
        drop(state);
        match backing {
            Some(backing) => reply.opened_passthrough(Self::HANDLE, FopenFlags::empty(), &backing),
            None if keep_cache => reply.opened(Self::HANDLE, FopenFlags::FOPEN_KEEP_CACHE),
            None => reply.opened(Self::HANDLE, FopenFlags::empty()),
        }
    }

    /// With the copies that the snapshot has: its drive may have come back at another path.
    pub fn readable(&self, inode: Inode, snapshot: &Snapshot) -> Option<Arc<Readable>> {
        let mut state = self.state.lock();
        let opening = &mut state.open.get_mut(&inode)?.opening;
        if opening.snapshot < snapshot.serial {
            opening.snapshot = snapshot.serial;
            opening.asset = match snapshot.tree.kind(inode) {
                Some(Kind::Asset(asset)) => Readable::of(snapshot.library(), asset),
                _ => opening.asset.with_copies_in(snapshot.library()),
            };
        }
        Some(Arc::clone(&opening.asset))
    }

    pub fn release(&self, inode: Inode) {
        let mut state = self.state.lock();
        let Some(open) = state.open.get_mut(&inode) else { return };
        open.count -= 1;
        if open.count == 0 {
            self.reader.close(&open.opening.asset);
            // Its backing file is closed outside the lock.
            let _closed = state.open.remove(&inode);
            drop(state);
        }
    }

    /// Forgets the assets that are neither on show nor open.
    pub fn tidy(&self, snapshot: &Snapshot) {
        let mut state = self.state.lock();
        let State { open, cached } = &mut *state;
        for (_, gone) in
            cached.extract_if(|&inode, _| snapshot.tree.kind(inode).is_none() && !open.contains_key(&inode))
        {
            self.reader.retire(gone.identity);
        }
    }

    pub fn node(&self, inode: Inode) -> Option<Node> {
        self.state.lock().open.get(&inode).map(|open| open.opening.node)
    }

    pub fn list(&self) -> Vec<OpenAssetStatus> {
        let status = |open: &OpenAsset| OpenAssetStatus {
            asset: Arc::clone(&open.opening.asset),
            count: open.count,
            is_passed_through: open.backing.is_some(),
        };
        self.state.lock().open.values().map(status).collect()
    }

    /// Those that have been read through us.
    pub fn once_read(&self) -> Vec<(Inode, Identity)> {
        self.state.lock().cached.iter().map(|(&inode, cached)| (inode, cached.identity)).collect()
    }
}
