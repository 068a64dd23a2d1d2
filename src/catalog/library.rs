//! Several sets seen together: which assets are on offer, which are copies, and what each title needs.

use std::sync::Arc;

use uuid::Uuid;

use super::{Asset, Set, Title, titles};
use crate::finding::{Code, Finding};
use crate::text;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct AssetRef {
    pub id: Uuid,
    pub set: usize,
    pub asset: usize,
}

pub struct Library {
    pub sets: Vec<Arc<Set>>,
    /// For each set, the indexes of the assets to show, ascending.
    pub served: Vec<Vec<usize>>,
    pub titles: Vec<Title>,
    /// The findings that arise only between sets.
    pub findings: Vec<Finding>,
    pub(super) allow_missing: bool,
    /// Every served asset, sorted by Id.
    by_id: Vec<AssetRef>,
}

impl Library {
    pub fn new(sets: Vec<Arc<Set>>, allow_missing: bool) -> Self {
        let served: Vec<Vec<usize>> = sets.iter().map(|set| set.served(allow_missing)).collect();
        let mut by_id = Vec::new();
        for (set, assets) in served.iter().enumerate() {
            by_id.extend(assets.iter().map(|&asset| AssetRef { id: sets[set].assets[asset].id, set, asset }));
        }
        by_id.sort_unstable();
        let mut library =
            Self { sets, served, titles: Vec::new(), findings: Vec::new(), allow_missing, by_id };
        let conflicts = library.namesakes().filter(|copies| !library.are_copies(copies));
        let mut findings: Vec<Finding> = conflicts.map(|copies| library.conflict(copies)).collect();
        library.titles = titles::find(&library, &mut findings);
        library.findings = findings;
        library
    }

    pub fn asset(&self, reference: AssetRef) -> &Arc<Asset> {
        &self.sets[reference.set].assets[reference.asset]
    }

    /// The served assets, in groups that share an Id.
    pub fn namesakes(&self) -> impl Iterator<Item = &[AssetRef]> {
        self.by_id.chunk_by(|a, b| a.id == b.id)
    }

    pub(super) fn with_id(&self, id: Uuid) -> &[AssetRef] {
        let rest = &self.by_id[self.by_id.partition_point(|reference| reference.id < id)..];
        &rest[..rest.partition_point(|reference| reference.id == id)]
    }

    pub fn are_copies(&self, namesakes: &[AssetRef]) -> bool {
        namesakes.windows(2).all(|pair| self.asset(pair[0]).has_same_content(self.asset(pair[1])))
    }

    fn conflict(&self, namesakes: &[AssetRef]) -> Finding {
        let place = |&reference: &AssetRef| {
            format!("{} in {}", self.asset(reference).path, self.sets[reference.set].map_file.root.display())
        };
        let are_hashed = namesakes
            .iter()
            .map(|&r| self.asset(r))
            .all(|a| a.is_packing_list || a.hashes().next().is_some());
        let verdict =
            if are_hashed { "different contents" } else { "files that no hash shows to be the same" };
        let message = format!("one UUID stands for {verdict}: {}", text::list(namesakes.iter().map(place)));
        Finding::new(Code::UuidConflict, message).for_asset(namesakes[0].id)
    }
}
