//! Finds volumes, groups them into sets, resolves each asset to extents, and gathers findings.
//!
//! `discover` finds the maps, `volume` reads them, `group` makes sets of them, and `resolve` turns each
//! set into assets by way of `locate` (which file?) and `layout` (which bytes?). Only metadata and XML
//! documents are read.

mod content;
pub mod discover;
mod documents;
pub mod drive;
pub mod group;
mod kept;
mod layout;
mod library;
mod locate;
pub mod names;
pub mod profile;
mod resolve;
mod set;
mod sources;
mod titles;
pub mod volume;
pub mod watch;

use std::path::PathBuf;
use std::sync::Arc;

use rayon::prelude::*;

pub use content::{ChunkFile, Content, Extent, Piece, Stamp};
pub use documents::embedded_ids;
pub use kept::{Kept, KeptCopy};
pub use library::{AssetRef, Library};
pub use set::{Asset, Package, Set};
pub use sources::{SearchOptions, Sources};
pub use titles::{PackageRef, Supply, Title};
pub use volume::Volume;

use crate::finding::Finding;
use volume::MapFile;

#[derive(Clone, Default)]
pub struct Catalog {
    /// In an order that does not depend on the order of the sources.
    pub sets: Vec<Arc<Set>>,
    /// Maps that were found and could not be read.
    pub unreadable_maps: usize,
    /// The findings that belong to no set.
    pub findings: Vec<Finding>,
}

impl Catalog {
    pub fn scan(paths: &[PathBuf], options: SearchOptions) -> Self {
        let (sources, mut findings) = Sources::new(paths, options);
        let locations = discover::find_maps(&sources, &mut findings);
        let mut maps = Vec::new();
        let mut unreadable_maps = 0;
        for result in
            locations.par_iter().map(|location| MapFile::read(location, &sources)).collect::<Vec<_>>()
        {
            match result {
                Ok(map) => maps.push(Arc::new(map)),
                Err(finding) => {
                    unreadable_maps += 1;
                    findings.push(*finding);
                }
            }
        }
        let groups = group::by_content(maps, &mut findings);
        let mut sets: Vec<_> =
            groups.into_par_iter().flat_map_iter(|maps| group::resolve_sets(&maps, &sources)).collect();
        for map in &sources.options.kept.maps {
            if sets.iter().all(|set| set.map_file.fingerprint != map.fingerprint) {
                sets.push(group::without_volumes(map, &sources));
            }
        }
        Self { sets, unreadable_maps, findings }
    }

    pub fn all_findings(&self) -> impl Iterator<Item = &Finding> {
        self.findings.iter().chain(self.sets.iter().flat_map(|set| &set.findings))
    }

    /// Broken maps count, so that a fault in one package does not move the paths of another.
    pub fn has_several_maps(&self) -> bool {
        self.sets.len() + self.unreadable_maps > 1
    }
}
