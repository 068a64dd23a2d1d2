//! Divides the sources into regions, so that a hung drive holds up only its own region's thread.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use dcp::internals::catalog::Scope;
use dcp::internals::catalog::folder_contents::is_ignored_name;
use dcp::internals::platform::mount_table::{self, Mount};

/// The folders of one source that lie on one mount.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Region {
    pub root: PathBuf,
    /// How many levels below its source the region's root is.
    pub depth: usize,
    /// The mount that the root lies on. Another drive at the same path makes another region.
    mount: Option<Mount>,
}

impl Region {
    /// Returns a region for each source, and for each mount below a source that the search would reach.
    pub fn all(scope: &Scope, mounts: &[Mount]) -> HashSet<Self> {
        let region = |root: &Path, depth| Self {
            root: root.into(),
            depth,
            mount: mount_table::holding(mounts, root).cloned(),
        };
        let mut regions = HashSet::new();
        for source in &scope.sources.folders {
            regions.insert(region(source, 0));
            for Mount { point, .. } in mounts {
                let Ok(below) = point.strip_prefix(source) else { continue };
                let is_ours = mounts.iter().any(|mount| mount.is_dcpfs && point.starts_with(&mount.point));
                let depth = below.iter().count();
                if depth <= scope.options.depth && !is_ours && !below.iter().any(is_ignored_name) {
                    regions.insert(region(point, depth));
                }
            }
        }
        regions
    }
}
