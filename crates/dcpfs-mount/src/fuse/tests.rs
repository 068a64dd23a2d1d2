//! Which threads answer a `stat` of a view.

use std::collections::HashSet;
use std::sync::{Arc, mpsc};
use std::thread::ThreadId;
use std::time::Duration;

use dcp::internals::catalog::Library;
use dcp::internals::read;
use dcp::internals::storage::memory::MemoryBackend;
use dcp::internals::testing::{Draft, scan};
use dcp::internals::views::ViewId;

use super::file_system::{FileSystem, Options};
use super::snapshot::Snapshot;
use crate::tree::{Layout, Tree};

/// Returns a file system with this many titles, all on one drive.
fn file_system(title_count: usize) -> Arc<FileSystem> {
    let mut draft = Draft::new(1).file("reel", b"picture");
    for number in 0..title_count {
        draft = draft.composition(&format!("Film{number}"), ["reel"]);
    }
    let memory = MemoryBackend::new();
    draft.write(&memory, "/d");
    let tree = Tree::build(Library::new(scan(&memory, &["/d"]).sets, false), Layout::ForPlayer, None);
    let reader = read::Options { cache_size: 1 << 20, io_timeout: Duration::from_secs(60), verify: false };
    let options =
        Options { sources: Vec::new(), reader, passthrough: false, allow_other: false, is_watched: false };
    FileSystem::new(Snapshot::new(tree, Vec::new()), options)
}

/// Asks for a view's node, as `lookup` and `getattr` do, and returns the thread that answered.
fn stat(file_system: &Arc<FileSystem>, id: ViewId) -> ThreadId {
    let (sender, receiver) = mpsc::channel();
    file_system.with_node(file_system.snapshot().tree.view_inode(id).unwrap(), move |node| {
        assert!(node.is_ok());
        sender.send(std::thread::current().id()).unwrap();
    });
    receiver.recv().unwrap()
}

#[test]
fn repeated_stats_start_no_thread() {
    let file_system = file_system(1);
    let caller = std::thread::current().id();
    assert_ne!(stat(&file_system, ViewId::movie_of(0)), caller, "the first stat waits for the drive");
    for _ in 0..100 {
        assert_eq!(stat(&file_system, ViewId::movie_of(0)), caller);
    }
}

#[test]
fn the_first_stats_of_many_titles_share_a_few_threads() {
    let file_system = file_system(50);
    let threads: HashSet<_> = (0..50).map(|title| stat(&file_system, ViewId::movie_of(title))).collect();
    assert!(threads.len() <= 8, "{threads:?}");
}
