//! The state of a mount, and what each request does to it.

use std::collections::HashMap;
use std::os::fd::OwnedFd;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use dcp::internals::catalog::{AssetRef, Identity, TitleKeys};
use dcp::internals::read::{self, Reader};
use dcp::internals::threads;
use dcp::internals::views::Shape;
use fuser::{Errno, FileHandle, FopenFlags, ReplyData, ReplyOpen};
use parking_lot::{Mutex, RwLock};

use super::listing::Listing;
use super::open_assets::{OpenAssets, ShownAsset};
use super::snapshot::Snapshot;
use super::views::{OpenView, TitleContext, Views};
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
    /// Whether the sources are watched.
    pub is_watched: bool,
}

/// The state of one mount, which all its threads share.
pub struct FileSystem {
    pub(super) options: Options,
    pub reader: Arc<Reader>,
    pub views: Arc<Views>,
    pub(super) open_assets: Arc<OpenAssets>,
    pub(super) started: Instant,
    /// Whether the tree may be replaced, in which case the kernel must not cache it for long.
    pub(super) may_change: bool,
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
    /// A file whose bytes are all in memory, with its inode and what `stat` says of it.
    Bytes(Arc<[u8]>, Inode, Node),
    Folder(Listing),
    /// A view, with its inode, what `stat` says of it, and the keys whose terms hold for it.
    View(OpenView, Inode, Node, Option<Arc<TitleKeys>>),
}

impl FileSystem {
    pub fn new(snapshot: Snapshot, options: Options) -> Arc<Self> {
        let reader = Reader::new(options.reader);
        Arc::new(Self {
            may_change: options.is_watched || snapshot.tree.checked.is_some(),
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

    /// Returns the assets of a snapshot that `--verify` has hashed, each with its identity and whether it was right.
    pub fn verified_assets(&self, snapshot: &Snapshot) -> Vec<(AssetRef, Identity, bool)> {
        let verdict = |(inode, identity)| {
            let Kind::Asset(asset) = snapshot.tree.kind(inode)? else { return None };
            Some((asset, identity, self.reader.is_hash_right(identity)?))
        };
        self.open_assets.once_read().into_iter().filter_map(verdict).collect()
    }

    /// Replaces the snapshot that the mount shows. Files that are open stay readable.
    pub fn show(&self, snapshot: Snapshot) {
        // The old snapshot is freed outside the lock.
        let _old = std::mem::replace(&mut *self.snapshot.write(), Arc::new(snapshot));
        self.open_assets.forget_removed(&self.snapshot());
    }

    /// Gives `answer` the inode and node of a folder's entry, or `None` if it has none of that name.
    pub(super) fn lookup(
        self: &Arc<Self>,
        parent: Inode,
        name: &str,
        answer: impl FnOnce(Result<Option<(Inode, Node)>, Errno>) + Send + 'static,
    ) {
        let snapshot = self.snapshot();
        if let Some(inode) = snapshot.tree.lookup(parent, name) {
            return self.with_node(inode, move |node| answer(node.map(|node| Some((inode, node?)))));
        }
        match snapshot.tree.node(parent) {
            Some(node @ Node { kind: Kind::View(id, folder), .. }) => {
                let name = name.to_owned();
                let find = move |title: &TitleContext<'_>| {
                    let Some(child) = title.views.folder(id, &title.source)?.lookup(folder, &name) else {
                        return Ok(None);
                    };
                    let inode = parent - Inode::from(folder) + Inode::from(child);
                    let node = Node { kind: Kind::View(id, child), ..node };
                    Ok(title
                        .views
                        .shape(id, child, &title.source)?
                        .map(|shape| (inode, with_shape(node, shape))))
                };
                self.views.answer(snapshot, id, find, answer);
            }
            Some(_) => answer(Ok(None)),
            // With ESTALE the kernel walks the path again, and finds the folder that has taken this one's place.
            None => answer(Err(Errno::ESTALE)),
        }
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
            Some(node @ Node { kind: Kind::View(id, within), .. }) => {
                let stat = move |title: &TitleContext<'_>| {
                    Ok(title.views.shape(id, within, &title.source)?.map(|shape| with_shape(node, shape)))
                };
                self.views.answer(snapshot, id, stat, answer);
            }
            Some(node) => answer(Ok(Some(node))),
            None => answer(Ok(self.open_assets.node(inode).or_else(|| self.node_of_handle(inode)))),
        }
    }

    fn node_of_handle(&self, inode: Inode) -> Option<Node> {
        self.handles.lock().values().find_map(|handle| match handle {
            Handle::View(_, own, node, _) | Handle::Bytes(_, own, node) if *own == inode => Some(*node),
            _ => None,
        })
    }

    /// Opens a view, and replies with flags that make the kernel drop what it has cached of it.
    fn open_view(
        self: &Arc<Self>,
        snapshot: Arc<Snapshot>,
        inode: Inode,
        node: Node,
        user: Option<u32>,
        reply: ReplyOpen,
    ) {
        let Kind::View(id, within) = node.kind else { return reply.error(Errno::EINVAL) };
        let keys = snapshot.keys_of(id);
        // No mode keeps root out, and nobody reaches a file's cached pages without opening it.
        if keys.is_some() && user != Some(rustix::process::getuid().as_raw()) {
            return reply.error(Errno::EACCES);
        }
        if let Some(Err(cause)) = keys.as_ref().map(|keys| keys.check_used()) {
            self.reader
                .statistics
                .report_line(format!("cannot open {}: {cause}", snapshot.tree.view_path(id)));
            return reply.error(Errno::EACCES);
        }
        let this = Arc::clone(self);
        let answer = move |result: Result<Option<OpenView>, Errno>| match result {
            Ok(Some(view)) => {
                // Players ask for whole frames, and filling the page cache costs more than all that we do.
                let is_direct = !matches!(view, OpenView::InMemory(_))
                    && this.can_map_direct_files.load(Ordering::Relaxed);
                // The page cache would go on serving what is decrypted after its KDM has ended.
                let flags = if is_direct || keys.is_some() {
                    FopenFlags::FOPEN_DIRECT_IO
                } else {
                    FopenFlags::empty()
                };
                let node = Node { size: view.size(), ..node };
                let keys = if let OpenView::OnDemand(file) = &view { file.keys.clone() } else { keys };
                reply.opened(this.add_handle(Handle::View(view, inode, node, keys)), flags);
            }
            Ok(None) => reply.error(Errno::ESTALE),
            Err(errno) => reply.error(errno),
        };
        self.views.answer(snapshot, id, move |title| title.open(id, within), answer);
    }

    fn add_handle(&self, handle: Handle) -> FileHandle {
        let number = self.last_handle.fetch_add(1, Ordering::Relaxed) + 1;
        self.handles.lock().insert(number, handle);
        FileHandle(number)
    }

    /// Opens a file for the `user`, and replies with its handle. `render_status` is called only for the status file.
    pub(super) fn open(
        self: &Arc<Self>,
        inode: Inode,
        user: Option<u32>,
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
                reply
                    .opened(self.add_handle(Handle::Bytes(bytes, inode, node)), FopenFlags::FOPEN_KEEP_CACHE);
            }
            (Kind::View(..), _) => self.open_view(snapshot, inode, node, user, reply),
            // The status bypasses the page cache, since its size is not known before it is opened.
            (Kind::Status, _) => {
                reply.opened(
                    self.add_handle(Handle::Bytes(render_status().into(), inode, node)),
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
        let terms = match &kept {
            Some(Handle::View(.., Some(keys))) => Some((Arc::clone(keys), Arc::clone(&self.reader))),
            _ => None,
        };
        let answer: read::Reply = Box::new(move |result| {
            // The bytes may come from a cache, so the clock is asked as they leave.
            if let Some((keys, reader)) = terms
                && let Err(cause) = keys.check_used()
            {
                reader.statistics.report_line(format!("a title is locked again: {cause}"));
                return reply.error(Errno::EACCES);
            }
            match result {
                Ok(bytes) => reply.data(bytes),
                Err(_) => reply.error(Errno::EIO),
            }
        });
        match kept {
            Some(Handle::Bytes(bytes, ..) | Handle::View(OpenView::InMemory(bytes), ..)) => {
                let rest =
                    usize::try_from(offset).ok().and_then(|offset| bytes.get(offset..)).unwrap_or_default();
                answer(Ok(&rest[..rest.len().min(length)]));
            }
            Some(Handle::View(OpenView::OnDemand(file), ..)) => {
                self.reader.read(&file.readable, offset, length, answer)
            }
            Some(Handle::View(OpenView::Slice(slice), ..)) => {
                let (range, span) = slice.locate(offset, length as u64);
                self.reader.read_in_span(&slice.asset, range, span, answer);
            }
            _ => match self.open_assets.readable(inode, &self.snapshot()) {
                Some(asset) => self.reader.read(&asset, offset, length, answer),
                None => answer(Err(std::io::ErrorKind::NotFound.into())),
            },
        }
    }

    /// Opens a folder, and replies with its handle.
    pub(super) fn open_folder(self: &Arc<Self>, inode: Inode, reply: ReplyOpen) {
        let snapshot = self.snapshot();
        let this = Arc::clone(self);
        let answer = move |reply: ReplyOpen, listing: Result<Listing, Errno>| match listing {
            Ok(listing) => reply.opened(this.add_handle(Handle::Folder(listing)), FopenFlags::empty()),
            Err(errno) => reply.error(errno),
        };
        match snapshot.tree.kind(inode) {
            // ENOENT would be wrong, here and in a listing: the C library takes it for the end of an empty folder.
            None => reply.error(Errno::ESTALE),
            Some(Kind::View(id, node)) => {
                let above = snapshot.tree.parent(inode);
                let list = move |title: &TitleContext<'_>| Listing::in_view(title, id, node, inode, above);
                self.views.answer(snapshot, id, list, move |listing| answer(reply, listing));
            }
            // This opens on a new thread, since it may wait for the drives of many titles.
            Some(_) if snapshot.tree.holds_views(inode) => {
                let views = Arc::clone(&self.views);
                let list = move |reply| answer(reply, Ok(Listing::of_views(&views, &snapshot, inode)));
                threads::spawn_with(reply, list, |reply, _| reply.error(Errno::EAGAIN));
            }
            Some(_) => answer(reply, Ok(Listing::Tree(snapshot))),
        }
    }

    /// Returns what an open folder lists. A listing of the tree that is under way keeps to one snapshot, and one that
    /// starts again sees the newest.
    pub(super) fn listing(&self, handle: FileHandle, is_start: bool) -> Option<Listing> {
        let mut handles = self.handles.lock();
        let Handle::Folder(listing) = handles.get_mut(&handle.0)? else { return None };
        if is_start && matches!(listing, Listing::Tree(_)) {
            *listing = Listing::Tree(self.snapshot());
        }
        Some(listing.clone())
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

/// Completes the node of a view, of which the tree knows only the time.
fn with_shape(node: Node, shape: Shape) -> Node {
    match shape {
        Shape::File { size } => Node { size, ..node },
        Shape::Folder => Node { kind: Kind::Folder, ..node },
    }
}
