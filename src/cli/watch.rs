//! `dcpfs mount --watch`: shows each new catalog, and logs what has changed.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use dcp::internals::catalog::{Catalog, Library, Scope};
use dcp::internals::check;
use dcp::internals::error::{Error, OrMachine};
use dcp::internals::finding::{Code, Severity};
use dcp::internals::platform::folders::canonical;
use dcp::internals::scanner::Scanner;
use dcp::internals::storage::{Disk, PageCache, Sources};
use dcp_format::decryption::PrivateKey;
use dcpfs_mount::fuse::{FileSystem, Snapshot};
use dcpfs_mount::tree::{Continuity, Layout, Tree};
use dcpfs_mount::watch::Watcher;

use super::arguments::Mount;

/// Keeps a mount's tree up to date with its sources.
pub struct Follower {
    watcher: Watcher,
    continuity: Continuity,
    allow_missing: bool,
    layout: Layout,
    key: Option<Arc<PrivateKey>>,
}

impl Follower {
    pub fn start(
        arguments: &Mount,
        mount_point: &Path,
        key: Option<Arc<PrivateKey>>,
    ) -> Result<(Self, Snapshot), Error> {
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
            Sources::of_folders(Disk::new(PageCache::Trusted), folders.collect::<Result<_, _>>()?, rules);
        let mut watcher =
            Watcher::start(Scope { sources, options }).or_cannot("watch", &arguments.sources[0])?;
        let catalog = watcher.first(arguments.timeout());
        let layout = Layout::Library { list_views: arguments.list_views };
        let mut watch = Self {
            watcher,
            layout,
            key,
            continuity: Continuity::default(),
            allow_missing: arguments.allow_missing,
        };
        let snapshot = watch.snapshot(catalog);
        Ok((watch, snapshot))
    }

    fn snapshot(&mut self, catalog: Catalog) -> Snapshot {
        let mut library = Library::new(catalog.sets, self.allow_missing).with_kdms(catalog.kdms);
        library.unlock(self.key.as_ref());
        Snapshot::new(Tree::build(library, self.layout, Some(&mut self.continuity)), catalog.findings)
    }

    pub fn follow(mut self, file_system: Arc<FileSystem>) -> std::io::Result<()> {
        let follow = move || loop {
            let catalog = self.watcher.changed();
            let old = file_system.snapshot();
            let new = self.snapshot(catalog);
            log_changes(&old, &new);
            file_system.show(new);
        };
        std::thread::Builder::new().name("catalog".into()).spawn(follow).map(|_| ())
    }
}

fn log_changes(old: &Snapshot, new: &Snapshot) {
    let folders =
        |snapshot: &Snapshot| snapshot.tree.set_folders.iter().flatten().cloned().collect::<BTreeSet<_>>();
    folders(old).difference(&folders(new)).for_each(|name| log::info!("{name} has gone"));
    folders(new).difference(&folders(old)).for_each(|name| log::info!("{name} has appeared"));
    let lines = |snapshot: &Snapshot| -> BTreeSet<String> {
        let worth_a_line = snapshot
            .all_findings()
            .filter(|f| f.severity() != Severity::Note || f.shown_code() == Code::NeedsOriginal);
        let place = |map: &Option<std::path::PathBuf>| {
            map.as_ref().map(|map| format!("in {}: ", map.display())).unwrap_or_default()
        };
        let library = snapshot.library();
        worth_a_line
            .map(|f| format!("{} [{}] {}{f}", f.severity().name(), f.shown_code().name(), place(&f.map)))
            .chain(check::describe_faulty_titles(library))
            .collect()
    };
    lines(new).difference(&lines(old)).for_each(|line| log::warn!("{line}"));
}
