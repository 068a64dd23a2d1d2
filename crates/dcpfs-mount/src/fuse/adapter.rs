//! Implements fuser's callbacks. Each is answered from memory, or handed on with its reply: none waits for a drive.

use std::ffi::OsStr;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use dcp::internals::catalog::names::MAX_NAME;
use dcp::internals::read::SMALL_REQUEST;
use dcp::internals::storage::FileSystemKind;
use fuser::{
    Errno, FileAttr, FileHandle, FileType, Generation, INodeNo, InitFlags, KernelConfig, LockOwner,
    OpenAccMode, OpenFlags, ReplyAttr, ReplyData, ReplyDirectory, ReplyEmpty, ReplyEntry, ReplyOpen,
    ReplyStatfs, Request,
};

use super::file_system::FileSystem;
use super::listing::file_type;
use super::{busy_wait, status};
use crate::tree::{Inode, Kind, Node};

/// How long the kernel may cache names and attributes of a tree that never changes.
const FIXED_TREE_TTL: Duration = Duration::from_secs(24 * 60 * 60);
/// How long the kernel may cache names and attributes under `--watch` and `--check`.
const CHANGING_TREE_TTL: Duration = Duration::from_secs(1);
/// The kernel's limit on background requests, which cached reads are. If those stuck on one drive reached it, all
/// drives would wait.
const MAX_BACKGROUND: u16 = u16::MAX;
const BLOCK_SIZE: u32 = 4096;
/// The size that `st_blksize` advises programs to read at once.
const PREFERRED_READ: u32 = 128 << 10;

/// Passes the kernel's requests to a `FileSystem`.
pub struct Adapter(pub Arc<FileSystem>);

impl Adapter {
    fn ttl(&self) -> &'static Duration {
        if self.0.may_change { &CHANGING_TREE_TTL } else { &FIXED_TREE_TTL }
    }

    /// Fills `reply` with the folder's entries from `offset` on, as far as they fit.
    fn list(
        &self,
        inode: Inode,
        handle: FileHandle,
        offset: u64,
        reply: &mut ReplyDirectory,
    ) -> Result<(), Errno> {
        let listing = self.0.listing(handle, offset == 0).ok_or(Errno::EBADF)?;
        // The kernel gives back the number that came with the last entry that it took.
        let dots = [(".", inode), ("..", listing.parent(inode).ok_or(Errno::ESTALE)?)];
        for (position, (name, inode)) in dots.into_iter().enumerate().skip(offset as usize) {
            if reply.add(INodeNo(inode), position as u64 + 1, FileType::Directory, name) {
                return Ok(());
            }
        }
        let from = (offset as usize).saturating_sub(dots.len());
        listing.list(inode, from, |position, name, inode, kind| {
            !reply.add(INodeNo(inode), (dots.len() + position) as u64 + 1, kind, name)
        });
        Ok(())
    }
}

fn attributes(inode: Inode, node: &Node) -> FileAttr {
    static OWNER: std::sync::LazyLock<(u32, u32)> =
        std::sync::LazyLock::new(|| (rustix::process::getuid().as_raw(), rustix::process::getgid().as_raw()));
    let kind = file_type(node.kind);
    let size = node.size;
    FileAttr {
        ino: INodeNo(inode),
        size,
        // Too few blocks would make `cp` and `tar` take the file for sparse.
        blocks: if kind == FileType::RegularFile { size.div_ceil(512) } else { 0 },
        atime: node.modified,
        mtime: node.modified,
        ctime: node.modified,
        crtime: node.modified,
        kind,
        perm: match kind {
            FileType::Directory => 0o555,
            FileType::Symlink => 0o777,
            _ => 0o444,
        },
        nlink: node.links,
        uid: OWNER.0,
        gid: OWNER.1,
        rdev: 0,
        blksize: PREFERRED_READ,
        flags: 0,
    }
}

impl fuser::Filesystem for Adapter {
    fn init(&mut self, _: &Request, config: &mut KernelConfig) -> std::io::Result<()> {
        // All these settings are optional, and an older kernel may refuse them.
        let _ = config.set_max_background(MAX_BACKGROUND);
        let _ = config.set_congestion_threshold(MAX_BACKGROUND);
        let _ = config.add_capabilities(InitFlags::FUSE_PARALLEL_DIROPS);
        let _ = config.add_capabilities(InitFlags::FUSE_CACHE_SYMLINKS);
        let can_map = config.add_capabilities(InitFlags::FUSE_DIRECT_IO_ALLOW_MMAP).is_ok();
        self.0.can_map_direct_files.store(can_map, Ordering::Relaxed);
        let is_privileged = rustix::process::geteuid().is_root();
        if self.0.options.passthrough
            && is_privileged
            && config.add_capabilities(InitFlags::FUSE_PASSTHROUGH).is_ok()
        {
            // File systems stack two deep. Unless a source takes the other level, it is left for an overlay on top.
            let snapshot = self.0.snapshot();
            let is_stacked = snapshot
                .library()
                .sets
                .iter()
                .any(|set| set.map_file.directory.file_system == FileSystemKind::Overlay);
            let has_depth = config.set_max_stack_depth(if is_stacked { 2 } else { 1 }).is_ok();
            self.0.can_pass_through.store(has_depth, Ordering::Relaxed);
        }
        Ok(())
    }

    fn lookup(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        let Some(name) = name.to_str() else { return reply.error(Errno::ENOENT) };
        let ttl = self.ttl();
        self.0.lookup(parent.0, name, move |found| match found {
            // No number ever changes its meaning, so there is only one generation.
            Ok(Some((inode, node))) => reply.entry(ttl, &attributes(inode, &node), Generation(0)),
            Ok(None) => reply.error(Errno::ENOENT),
            Err(errno) => reply.error(errno),
        });
        // A listing with sizes looks up one frame after another.
        if matches!(self.0.snapshot().tree.kind(parent.0), Some(Kind::View(..)))
            && let Some(device) = self.0.device.get()
        {
            busy_wait::until_next_request(device);
        }
    }

    fn getattr(&self, _: &Request, inode: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        let ttl = self.ttl();
        self.0.with_node(inode.0, move |node| match node {
            Ok(Some(node)) => reply.attr(ttl, &attributes(inode.0, &node)),
            Ok(None) => reply.error(Errno::ESTALE),
            Err(errno) => reply.error(errno),
        });
    }

    fn readlink(&self, _: &Request, inode: INodeNo, reply: ReplyData) {
        match self.0.snapshot().tree.link_target(inode.0) {
            Some(target) => reply.data(target.as_bytes()),
            None => reply.error(Errno::ESTALE),
        }
    }

    fn open(&self, request: &Request, inode: INodeNo, flags: OpenFlags, _: bool, reply: ReplyOpen) {
        // The kernel refuses a writer itself, unless root remounts us writable. Passthrough would then write to a source.
        if flags.acc_mode() != OpenAccMode::O_RDONLY {
            return reply.error(Errno::EROFS);
        }
        self.0.open(inode.0, request.uid(), || status::render(&self.0), reply);
    }

    fn read(
        &self,
        _: &Request,
        inode: INodeNo,
        handle: FileHandle,
        offset: u64,
        size: u32,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyData,
    ) {
        self.0.read(inode.0, handle, offset, size as usize, reply);
        // Larger requests, which only root's mounts get, are too few for the waking to matter.
        if u64::from(size) == SMALL_REQUEST
            && let Some(device) = self.0.device.get()
        {
            busy_wait::until_next_request(device);
        }
    }

    fn release(
        &self,
        _: &Request,
        inode: INodeNo,
        handle: FileHandle,
        _: OpenFlags,
        _: Option<LockOwner>,
        _: bool,
        reply: ReplyEmpty,
    ) {
        self.0.release(inode.0, handle);
        reply.ok();
    }

    fn opendir(&self, _: &Request, inode: INodeNo, _: OpenFlags, reply: ReplyOpen) {
        self.0.open_folder(inode.0, reply);
    }

    fn readdir(
        &self,
        _: &Request,
        inode: INodeNo,
        handle: FileHandle,
        offset: u64,
        mut reply: ReplyDirectory,
    ) {
        match self.list(inode.0, handle, offset, &mut reply) {
            Ok(()) => reply.ok(),
            Err(errno) => reply.error(errno),
        }
    }

    fn releasedir(&self, _: &Request, inode: INodeNo, handle: FileHandle, _: OpenFlags, reply: ReplyEmpty) {
        self.0.release(inode.0, handle);
        reply.ok();
    }

    fn statfs(&self, _: &Request, _: INodeNo, reply: ReplyStatfs) {
        let (file_count, total_size) = self.0.snapshot().tree.totals();
        // `df` hides a file system that has no blocks.
        let blocks = total_size.div_ceil(BLOCK_SIZE.into()).max(1);
        reply.statfs(blocks, 0, 0, file_count, 0, BLOCK_SIZE, MAX_NAME as u32, BLOCK_SIZE);
    }
}
