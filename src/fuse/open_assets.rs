//! The assets that are open, and whether the kernel reads each through us or straight from its file.

use std::collections::HashMap;
use std::fs::File;
use std::sync::{Arc, Weak};

use fuser::{BackingId, Errno, FileHandle, FopenFlags, ReplyOpen};
use parking_lot::Mutex;

use crate::catalog::Asset;
use crate::read::Reader;
use crate::tree::{Inode, Kind, Node};

pub struct OpenAssets {
    reader: Arc<Reader>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    open: HashMap<Inode, OpenAsset>,
    /// Those of which a cache may hold bytes, each with the asset that they were read from.
    once_cached: HashMap<Inode, Weak<Asset>>,
}

/// The kernel fails an open whose mode or backing id differs from that of the inode's other opens,
/// so the first open decides, until the last release.
struct OpenAsset {
    node: Node,
    count: usize,
    backing: Option<Arc<BackingId>>,
}

pub struct OpenAssetStatus {
    pub asset: Arc<Asset>,
    pub count: usize,
    pub is_passed_through: bool,
}

impl OpenAssets {
    /// All assets share it: their state goes by inode.
    pub const HANDLE: FileHandle = FileHandle(0);

    pub fn new(reader: Arc<Reader>) -> Arc<Self> {
        Arc::new(Self { reader, state: Mutex::default() })
    }

    pub fn open(
        self: &Arc<Self>,
        inode: Inode,
        node: Node,
        asset: Arc<Asset>,
        may_pass_through: bool,
        reply: ReplyOpen,
    ) {
        let this = Arc::clone(self);
        let state = self.state.lock();
        let may_pass_through = state.open.get(&inode).map_or(may_pass_through, |open| open.backing.is_some());
        let was_cached = state.once_cached.contains_key(&inode);
        drop(state);
        if let Some(chunk) = asset.content.whole_file().filter(|_| may_pass_through).cloned() {
            // Passthrough hides the reads from us, so this is the only check that the file gets.
            self.reader.open_file(&chunk, move |result| match result {
                Ok(file) => this.admit(inode, node, &asset, Some(file), true, reply),
                Err(error) => {
                    this.reader.statistics.report(&asset, &error);
                    reply.error(Errno::EIO);
                }
            });
        } else if was_cached {
            self.reader.recheck(inode, &Arc::clone(&asset), move |has_changed| {
                this.admit(inode, node, &asset, None, !has_changed, reply)
            });
        } else {
            self.admit(inode, node, &asset, None, true, reply);
        }
    }

    fn admit(
        &self,
        inode: Inode,
        node: Node,
        asset: &Arc<Asset>,
        file: Option<File>,
        mut keep_cache: bool,
        reply: ReplyOpen,
    ) {
        let mut state = self.state.lock();
        if !self.may_keep_cache(&mut state, inode, asset) {
            self.reader.evict(inode);
            keep_cache = false;
        }
        let open = state.open.entry(inode).or_insert_with(|| {
            let register = |file| {
                reply.open_backing(file).inspect_err(|error| log::debug!("no passthrough: {error}")).ok()
            };
            OpenAsset { node, count: 0, backing: file.as_ref().and_then(register).map(Arc::new) }
        });
        open.count += 1;
        let backing = open.backing.clone();
        if backing.is_none() {
            state.once_cached.entry(inode).or_insert_with(|| Arc::downgrade(asset));
        }
        drop(state);
        match backing {
            Some(backing) => reply.opened_passthrough(Self::HANDLE, FopenFlags::empty(), &backing),
            None if keep_cache => reply.opened(Self::HANDLE, FopenFlags::FOPEN_KEEP_CACHE),
            None => reply.opened(Self::HANDLE, FopenFlags::empty()),
        }
    }

    /// Under `--watch`, a sound copy may have taken a corrupt one's place, with the same sizes and times.
    fn may_keep_cache(&self, state: &mut State, inode: Inode, asset: &Arc<Asset>) -> bool {
        let is_replaced =
            state.once_cached.get(&inode).is_some_and(|cached| cached.as_ptr() != Arc::as_ptr(asset));
        if state.open.contains_key(&inode) {
            return !is_replaced;
        }
        if let Some(cached) = state.once_cached.get_mut(&inode) {
            *cached = Arc::downgrade(asset);
        }
        let is_renewed =
            self.reader.checks.as_ref().is_some_and(|checks| checks.renew(inode, asset, is_replaced));
        !(is_replaced || is_renewed)
    }

    pub fn release(&self, inode: Inode) {
        let mut state = self.state.lock();
        let Some(open) = state.open.get_mut(&inode) else { return };
        open.count -= 1;
        if open.count == 0 {
            let closed = state.open.remove(&inode);
            drop(state);
            drop(closed);
            self.reader.forget(inode);
        }
    }

    pub fn node(&self, inode: Inode) -> Option<Node> {
        self.state.lock().open.get(&inode).map(|open| open.node.clone())
    }

    pub fn list(&self) -> Vec<OpenAssetStatus> {
        let status = |open: &OpenAsset| match &open.node.kind {
            Kind::Asset(asset) => Some(OpenAssetStatus {
                asset: Arc::clone(asset),
                count: open.count,
                is_passed_through: open.backing.is_some(),
            }),
            _ => None,
        };
        self.state.lock().open.values().filter_map(status).collect()
    }
}
