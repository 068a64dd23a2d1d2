//! Turns each catalog of a mount into a snapshot, and logs what has changed from one to the next.

use std::collections::BTreeSet;
use std::sync::Arc;

use dcp::internals::catalog::{Catalog, Library};
use dcp::internals::check;
use dcp::internals::finding::{Code, Severity};
use dcp_format::decryption::PrivateKey;
use dcpfs_mount::fuse::{FileSystem, Snapshot};
use dcpfs_mount::tree::{Checked, Continuity, Layout, Tree};

use super::arguments::Mount;

/// Makes the snapshots of one mount.
pub struct Snapshots {
    /// What each tree passes to the next. It is `None` if there is only one.
    continuity: Option<Continuity>,
    is_library: bool,
    list_views: bool,
    allow_missing: bool,
    key: Option<Arc<PrivateKey>>,
}

impl Snapshots {
    pub fn new(arguments: &Mount, key: Option<Arc<PrivateKey>>) -> Self {
        let may_change = arguments.watch || arguments.check;
        Self {
            continuity: may_change.then(Continuity::default),
            is_library: may_change || arguments.library,
            list_views: arguments.list_views,
            allow_missing: arguments.allow_missing,
            key,
        }
    }

    pub fn of(&mut self, catalog: Catalog, checked: Option<Arc<Checked>>) -> Snapshot {
        let list_views = self.list_views;
        let is_library = self.is_library || catalog.has_several_maps() || catalog.sets.is_empty();
        let layout = if is_library { Layout::Library { list_views } } else { Layout::Package { list_views } };
        let mut library = Library::new(catalog.sets, self.allow_missing).with_kdms(catalog.kdms);
        library.unlock(self.key.as_ref());
        library.proved = checked.as_ref().map(|checked| checked.proved.clone());
        Snapshot::new(
            Tree::build_checked(library, layout, self.continuity.as_mut(), checked),
            catalog.findings,
        )
    }

    /// Replaces what the mount shows.
    pub fn show(file_system: &FileSystem, snapshot: Snapshot) {
        log_changes(&file_system.snapshot(), &snapshot);
        file_system.show(snapshot);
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
