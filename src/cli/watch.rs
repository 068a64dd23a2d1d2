//! `dcpfs mount --watch`: shows each new catalog, and logs what has changed.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use super::arguments::Mount;
use crate::catalog::watch::Watcher;
use crate::catalog::{Catalog, Library};
use crate::failure::{Failure, OrMachine};
use crate::finding::{Code, Severity};
use crate::folders::canonical;
use crate::fuse::{FileSystem, Snapshot};
use crate::tree::{Layout, Memory, Tree};

pub struct Watch {
    watcher: Watcher,
    memory: Memory,
    allow_missing: bool,
}

impl Watch {
    pub fn start(arguments: &Mount, mount_point: &Path) -> Result<(Self, Snapshot), Failure> {
        if let Some(file) = arguments.sources.iter().find(|source| source.is_file()) {
            return Err(Failure::CommandLine(format!(
                "--watch takes folders, and {} is a file",
                file.display()
            )));
        }
        let folders = arguments.sources.iter().map(|source| canonical(source).or_cannot("watch", source));
        let mut options = arguments.search.options();
        // Other mounts come and go, and the watcher keeps clear of them by itself.
        options.excluded = vec![mount_point.to_owned()];
        let mut watcher = Watcher::start(folders.collect::<Result<_, _>>()?, options)
            .or_cannot("watch", &arguments.sources[0])?;
        let catalog = watcher.first();
        let mut watch = Self { watcher, memory: Memory::default(), allow_missing: arguments.allow_missing };
        let snapshot = watch.snapshot(catalog);
        Ok((watch, snapshot))
    }

    fn snapshot(&mut self, catalog: Catalog) -> Snapshot {
        let library = Library::new(catalog.sets, self.allow_missing);
        Snapshot {
            tree: Tree::build(&library, Layout::Library, Some(&mut self.memory)),
            library,
            findings: catalog.findings,
        }
    }

    pub fn follow(mut self, file_system: Arc<FileSystem>) -> std::io::Result<()> {
        let follow = move || loop {
            let catalog = self.watcher.changed();
            let (old, new) = (file_system.snapshot(), self.snapshot(catalog));
            log_changes(&old, &new);
            file_system.show(new);
        };
        std::thread::Builder::new().name("catalog".into()).spawn(follow).map(drop)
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
            .filter(|f| f.severity() != Severity::Note || f.code == Code::NeedsOriginal);
        let place = |map: &Option<std::path::PathBuf>| {
            map.as_ref().map(|map| format!("in {}: ", map.display())).unwrap_or_default()
        };
        worth_a_line
            .map(|f| format!("{} [{}] {}{f}", f.severity().name(), f.code.name(), place(&f.map)))
            .collect()
    };
    lines(new).difference(&lines(old)).for_each(|line| log::warn!("{line}"));
}
