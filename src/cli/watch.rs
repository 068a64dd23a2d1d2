//! `dcpfs mount --watch`: starts watching the sources, and shows each new catalog.

use std::path::Path;
use std::sync::Arc;

use dcp::internals::catalog::Scope;
use dcp::internals::error::{Error, OrMachine};
use dcp::internals::platform::folders::canonical;
use dcp::internals::scanner::Scanner;
use dcp::internals::storage::{Disk, Sources};
use dcpfs_mount::fuse::FileSystem;
use dcpfs_mount::watch::Watcher;

use super::arguments::Mount;
use super::snapshots::Snapshots;

pub fn start(arguments: &Mount, mount_point: &Path) -> Result<Watcher, Error> {
    if let Some(file) = arguments.sources.iter().find(|source| source.is_file()) {
        return Err(Error::Request(format!(
            "--watch takes folders, and {} is a file. Name the folder that it is in.",
            file.display()
        )));
    }
    let folders = arguments.sources.iter().map(|source| canonical(source).or_cannot("watch", source));
    let Scanner { search: mut options, rules, .. } = arguments.scanner();
    // Other mounts come and go, and the watcher keeps clear of them by itself.
    options.excluded = vec![mount_point.to_owned()];
    let sources =
        Sources::of_folders(Disk::new(arguments.page_cache()), folders.collect::<Result<_, _>>()?, rules);
    Watcher::start(Scope { sources, options }).or_cannot("watch", &arguments.sources[0])
}

/// Starts the thread that keeps the mount's tree up to date.
pub fn follow(
    mut watcher: Watcher,
    mut snapshots: Snapshots,
    file_system: Arc<FileSystem>,
) -> std::io::Result<()> {
    let follow = move || loop {
        Snapshots::show(&file_system, snapshots.of(watcher.changed(), None));
    };
    std::thread::Builder::new().name("catalog".into()).spawn(follow).map(|_| ())
}
