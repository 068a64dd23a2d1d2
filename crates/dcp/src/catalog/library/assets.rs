//! Indexes a library's assets by Id, and tells which are served and which are copies of each other.

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::Arc;

use dcp_format::composition::Composition;
use dcp_format::decryption::PrivateKey;
use dcp_format::hash::{Hash, StatedHash};
use rayon::prelude::*;
use uuid::Uuid;

use super::title::{AssetRef, Lack, LackCause, PackageRef, Title, TrackSource};
use crate::catalog::asset::Asset;
use crate::catalog::kdms::{self, KdmFile};
use crate::catalog::title_keys::TitleKeys;
use crate::catalog::volume_set::{Package, Playlist, VolumeSet};
use crate::finding::{Code, Finding};
use crate::text;

/// All the volume sets of a scan, with their titles.
pub struct Library {
    pub sets: Vec<Arc<VolumeSet>>,
    /// `served[set][asset]` is true if the package's folder shows that asset.
    pub served: Vec<Vec<bool>>,
    /// True if incomplete packages and titles are shown too.
    pub allow_missing: bool,
    /// Every title, sorted by set.
    pub titles: Vec<Title>,
    /// Every KDM among the sources, sorted by path.
    pub kdms: Vec<Arc<KdmFile>>,
    /// The findings that arise only between sets, or between a composition and its tracks.
    pub findings: Vec<Finding>,
    /// `proved[set][asset]` is true if a check has found each copy of that asset right. If this is given, reads turn to no
    /// other copies.
    pub proved: Option<Vec<Vec<bool>>>,
    /// The Hash that compositions state for each asset whose packing lists state none. It is `None` if the
    /// compositions disagree.
    pub(super) composition_hashes: HashMap<AssetRef, Option<Hash>>,
    /// Every asset, sorted by Id.
    by_id: Vec<AssetById>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct AssetById {
    id: Uuid,
    set: u32,
    asset: u32,
    entry: UuidEntry,
}

/// How the mount's `by-uuid` folder shows an asset.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum UuidEntry {
    /// The asset is not shown, since it is not served or a copy stands for it.
    Hidden,
    /// The asset is shown under its UUID alone.
    Bare,
    /// The asset is shown with its package's name, since its UUID stands for different contents.
    Qualified,
}

impl AssetById {
    pub fn reference(&self) -> AssetRef {
        AssetRef { set: self.set as usize, asset: self.asset as usize }
    }
}

impl Library {
    pub(super) fn without_titles(sets: Vec<Arc<VolumeSet>>, allow_missing: bool) -> Self {
        let mut by_id = Vec::with_capacity(sets.iter().map(|set| set.assets.len()).sum());
        for (set, number) in sets.iter().zip(0..) {
            let index_entry = |(asset, index): (&Asset, u32)| AssetById {
                id: asset.id,
                set: number,
                asset: index,
                entry: UuidEntry::Hidden,
            };
            by_id.extend(set.assets.iter().zip(0..).map(index_entry));
        }
        by_id.par_sort_unstable_by_key(|by_id_entry| (by_id_entry.id.as_u128(), by_id_entry.set));
        let served = sets.iter().map(|set| set.served(allow_missing)).collect();
        let mut library = Self {
            sets,
            served,
            allow_missing,
            titles: Vec::new(),
            kdms: Vec::new(),
            findings: Vec::new(),
            proved: None,
            composition_hashes: HashMap::new(),
            by_id: Vec::new(),
        };
        for same_id in by_id.chunk_by_mut(|a, b| a.id == b.id) {
            library.choose_entries(same_id);
        }
        library.by_id = by_id;
        library
    }

    /// Decides how `by-uuid` shows the assets that share one Id, and reports them if their contents differ.
    fn choose_entries(&mut self, same_id: &mut [AssetById]) {
        if let [only] = same_id {
            only.entry = if self.is_served(only.reference()) { UuidEntry::Bare } else { UuidEntry::Hidden };
            return;
        }
        let mut served: Vec<&mut AssetById> =
            same_id.iter_mut().filter(|each| self.is_served(each.reference())).collect();
        let references: Vec<AssetRef> = served.iter().map(|each| each.reference()).collect();
        if !self.are_copies(&references) {
            self.findings.push(self.conflict(&references));
            served.iter_mut().for_each(|each| each.entry = UuidEntry::Qualified);
        } else if let Some(least_damaged) =
            served.into_iter().min_by_key(|each| self.asset(each.reference()).is_damaged)
        {
            least_damaged.entry = UuidEntry::Bare;
        }
    }

    pub fn asset(&self, reference: AssetRef) -> &Asset {
        &self.sets[reference.set].assets[reference.asset]
    }

    pub fn package(&self, reference: PackageRef) -> &Package {
        &self.sets[reference.set].packages[reference.package]
    }

    pub fn playlist(&self, title: &Title) -> &Playlist {
        &self.sets[title.playlist.set].playlists[title.index]
    }

    pub fn composition(&self, title: &Title) -> &Composition {
        &self.playlist(title).composition
    }

    /// Gives the library these KDMs, and those that are assets of its sets.
    pub fn with_kdms(self, mut kdms: Vec<Arc<KdmFile>>) -> Self {
        kdms.extend(self.sets.iter().flat_map(|set| &set.kdms).cloned());
        Self { kdms: kdms::sorted(kdms), ..self }
    }

    /// Gives each encrypted title the private key, with the KDMs that name that title. Call it once the KDMs are there.
    pub fn unlock(&mut self, private_key: Option<&Arc<PrivateKey>>) {
        let Some(private_key) = private_key else { return };
        for index in 0..self.titles.len() {
            let title = &self.titles[index];
            if self.composition(title).is_encrypted() {
                self.titles[index].keys = Some(Arc::new(TitleKeys::new(private_key, self.kdms_of(title))));
            }
        }
    }

    /// Returns the KDMs that name the title's composition, whether or not they are any good.
    pub fn kdms_of(&self, title: &Title) -> impl Iterator<Item = &Arc<KdmFile>> + use<'_> {
        let id = self.asset(title.playlist).id;
        self.kdms.iter().filter(move |file| file.kdm.composition == Some(id))
    }

    /// Returns the folder of each copy of each volume.
    pub fn volume_folders(&self) -> impl Iterator<Item = &Path> {
        self.sets.iter().flat_map(|set| set.all_volumes()).map(|volume| volume.root())
    }

    /// Returns whether a canonical path is a volume's folder, or lies in one.
    pub fn is_in_a_volume(&self, path: &Path) -> bool {
        self.volume_folders().any(|folder| path.starts_with(folder))
    }

    /// Returns the indexes in `titles` of one set's titles.
    pub fn titles_of(&self, set: usize) -> std::ops::Range<usize> {
        let before = |end| self.titles.partition_point(|title| title.playlist.set < end);
        before(set)..before(set + 1)
    }

    /// Returns whether a read that fails may turn to this asset's copies.
    pub fn may_stand_in(&self, reference: AssetRef) -> bool {
        self.proved.as_ref().is_none_or(|proved| proved[reference.set][reference.asset])
    }

    pub fn is_served(&self, reference: AssetRef) -> bool {
        self.served[reference.set][reference.asset]
    }

    /// Returns whether a mount shows all of the package's assets.
    pub fn offers(&self, package: PackageRef) -> bool {
        self.allow_missing || self.package(package).is_complete
    }

    /// Returns whether a mount shows the title.
    pub fn shows(&self, title: &Title) -> bool {
        matches!(title.track_source, TrackSource::Own | TrackSource::Joined)
            && !title.packages.is_empty()
            && (self.allow_missing || title.lacks.is_empty())
    }

    pub fn all_findings(&self) -> impl Iterator<Item = &Finding> {
        self.sets.iter().flat_map(|set| &set.findings).chain(&self.findings)
    }

    /// Returns the hashes that the asset's bytes must have, by its packing lists or else by the compositions that
    /// play it.
    pub fn stated_hashes(&self, reference: AssetRef) -> Vec<Hash> {
        let mut seen = HashSet::new();
        let by_compositions = self.composition_hashes.get(&reference).into_iter().flatten();
        self.asset(reference)
            .hashes()
            .chain(by_compositions)
            .filter(|&hash| seen.insert(hash))
            .cloned()
            .collect()
    }

    /// Returns whether any hash is known that can prove a copy of the asset right.
    pub fn is_vouched_for(&self, reference: AssetRef) -> bool {
        self.asset(reference).hash().is_some()
            || self.composition_hashes.get(&reference).is_some_and(Option::is_some)
    }

    /// Returns a copy of the title that also lacks those of its assets that have `failed` since the scan.
    pub fn with_failed_assets(&self, title: &Title, failed: &HashSet<AssetRef>) -> Title {
        let cause = |failed: AssetRef| {
            let asset = self.asset(failed);
            let is_unhashable =
                asset.listings.iter().any(|it| matches!(it.entry.hash, StatedHash::Unsupported(_)));
            if asset.is_unsupported || is_unhashable && !asset.is_damaged {
                LackCause::Unsupported
            } else {
                LackCause::Damage
            }
        };
        let mut title = title.clone();
        title.add_lacks(self.composition(&title), |_, found| {
            if failed.is_empty() {
                return None;
            }
            let track = found?;
            let has_failed_resource = self
                .asset(track)
                .resources()
                .iter()
                .any(|&asset| failed.contains(&AssetRef { asset, ..track }));
            if failed.contains(&track) {
                Some(cause(track))
            } else {
                has_failed_resource.then_some(LackCause::DamagedResource)
            }
        });
        if failed.contains(&title.playlist) {
            title.lacks.push(Lack { cause: cause(title.playlist), track: None, asset: None });
        }
        title
    }

    /// Returns a sentence that names the title and says what it lacks.
    pub fn describe_lacks(&self, title: &Title) -> String {
        format!("\"{}\" lacks {}.", self.composition(title).title, title.lacks_in_words())
    }

    /// Returns the library's assets in the order of their Ids, skipping the first `index`.
    pub fn by_uuid_from(&self, index: usize) -> impl Iterator<Item = (Uuid, AssetRef, UuidEntry)> {
        let rest = self.by_id.get(index..).unwrap_or_default();
        rest.iter().map(|by_id_entry| (by_id_entry.id, by_id_entry.reference(), by_id_entry.entry))
    }

    /// Returns every asset that has this Id, in any set.
    pub fn with_id(&self, id: Uuid) -> impl Iterator<Item = (AssetRef, UuidEntry)> {
        let rest = &self.by_id[self.by_id.partition_point(|by_id_entry| by_id_entry.id < id)..];
        rest.iter()
            .take_while(move |by_id_entry| by_id_entry.id == id)
            .map(|by_id_entry| (by_id_entry.reference(), by_id_entry.entry))
    }

    /// Returns the asset with this Id in one set, or `None` if the set has none.
    pub fn in_set(&self, set: usize, id: Uuid) -> Option<AssetRef> {
        let index = self
            .by_id
            .binary_search_by_key(&(id, set), |by_id_entry| (by_id_entry.id, by_id_entry.set as usize));
        index.ok().map(|index| self.by_id[index].reference())
    }

    /// Returns each group of two or more assets that share an Id.
    pub(super) fn same_id(&self) -> impl Iterator<Item = Vec<AssetRef>> {
        let groups = self.by_id.chunk_by(|a, b| a.id == b.id).filter(|group| group.len() > 1);
        groups.map(|group| group.iter().map(AssetById::reference).collect())
    }

    pub(super) fn are_copies(&self, same_id: &[AssetRef]) -> bool {
        same_id.windows(2).all(|pair| self.asset(pair[0]).has_same_content(self.asset(pair[1])))
    }

    /// Returns a package's assets, and the assets of its map that no packing list names: an unlisted font is still a
    /// subtitle's font.
    pub fn members(&self, PackageRef { set, package }: PackageRef) -> impl Iterator<Item = AssetRef> {
        let assets =
            self.sets[set].packages[package].members().chain(self.sets[set].unlisted.iter().copied());
        assets.map(move |asset| AssetRef { set, asset })
    }

    /// Returns the packages that have the asset. An unlisted asset goes with its map's first complete package, or
    /// else with the first.
    pub fn packages_of(&self, reference: AssetRef) -> Box<dyn Iterator<Item = PackageRef> + '_> {
        let set = reference.set;
        let listings = &self.asset(reference).listings;
        if !listings.is_empty() {
            return Box::new(
                listings.iter().map(move |listed| PackageRef { set, package: listed.package as usize }),
            );
        }
        let packages = &self.sets[set].packages;
        let own = packages.binary_search_by_key(&reference.asset, |package| package.packing_list).ok();
        let best = || {
            packages.iter().position(|package| package.is_complete).or((!packages.is_empty()).then_some(0))
        };
        Box::new(own.or_else(best).map(|package| PackageRef { set, package }).into_iter())
    }

    /// Returns all that a title needs to play: its composition, its tracks, and their fonts and images. An asset may
    /// occur twice.
    pub fn parts_of<'a>(&'a self, title: &'a Title) -> impl Iterator<Item = AssetRef> {
        let with_resources = |&track: &AssetRef| {
            let resources =
                self.asset(track).resources().iter().map(move |&asset| AssetRef { asset, ..track });
            std::iter::once(track).chain(resources)
        };
        std::iter::once(title.playlist).chain(title.tracks.values().flat_map(with_resources))
    }

    /// Returns the finding for assets that share an Id and are not known to be copies.
    fn conflict(&self, same_id: &[AssetRef]) -> Finding {
        let describe = |&reference: &AssetRef| {
            format!(
                "{} in {}",
                self.asset(reference).path,
                self.sets[reference.set].map_file.root().display()
            )
        };
        let are_hashed = same_id.iter().all(|&reference| self.asset(reference).hash().is_some());
        let difference =
            if are_hashed { "different contents" } else { "files that no hash shows to be the same" };
        let message =
            format!("one UUID stands for {difference}: {}", text::first_few(same_id.iter().map(describe)));
        Finding::new(Code::UuidConflict, message).for_asset(self.asset(same_id[0]).id)
    }
}
