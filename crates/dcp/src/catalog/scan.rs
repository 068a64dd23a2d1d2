//! Scans all the sources once, and gives their volume sets.

use std::sync::Arc;

use rayon::prelude::*;

use super::kdms::{self, KdmFile};
use super::scope::Scope;
use super::search::{SearchResults, search_all};
use super::volume_set::VolumeSet;
use super::{group, strays, volumes};
use crate::finding::Finding;

/// What one scan found in the sources.
#[derive(Clone, Default)]
pub struct Catalog {
    /// The volume sets, in an order that does not depend on the order of the sources.
    pub sets: Vec<Arc<VolumeSet>>,
    /// The KDMs, sorted by path.
    pub kdms: Vec<Arc<KdmFile>>,
    /// How many asset maps were found and could not be read.
    pub unreadable_maps: usize,
    /// The findings that belong to no set.
    pub findings: Vec<Finding>,
}

impl Catalog {
    pub fn scan(scope: &Scope) -> Self {
        let SearchResults { mut maps, strays, kdms, mut findings } = search_all(scope);
        // Sources may overlap.
        maps.sort_by(|(a, _), (b, _)| (a.parent(), a).cmp(&(b.parent(), b)));
        maps.dedup_by(|(a, _), (b, _)| a == b);
        let mut readable = Vec::new();
        let mut unreadable_maps = 0;
        for (_, result) in maps {
            match result {
                Ok(map) => readable.push(map),
                Err(finding) => {
                    unreadable_maps += 1;
                    findings.push(*finding);
                }
            }
        }
        let groups = group::by_content(readable, &mut findings);
        let mut sets: Vec<_> =
            groups.into_par_iter().flat_map_iter(|maps| volumes::resolve_sets(&maps, scope)).collect();
        for map in &scope.options.partial_join.maps {
            if sets.iter().all(|set| set.map_file.fingerprint != map.fingerprint) {
                sets.push(volumes::without_volumes(map, scope));
            }
        }
        findings.extend(strays::findings(strays, &sets, scope.options.depth));
        Self { sets, kdms: kdms::sorted(kdms), unreadable_maps, findings }
    }

    /// Returns whether the scan found more than one set or map. Unreadable maps count, so that a fault in one package
    /// does not move the paths of another.
    pub fn has_several_maps(&self) -> bool {
        self.sets.len() + self.unreadable_maps > 1
    }
}
