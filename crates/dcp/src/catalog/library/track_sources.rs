//! Finds the assets that each composition plays, in its own map or in other packages, and checks its Hashes.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::rc::Rc;
use std::sync::Arc;

use dcp_format::composition::Composition;
use dcp_format::hash::Hash;
use uuid::Uuid;

use super::assets::Library;
use super::cover;
use super::title::{AssetRef, Lack, LackCause, PackageRef, Title, TrackSource};
use crate::catalog::asset::{Asset, AssetKind};
use crate::catalog::volume_set::VolumeSet;
use crate::finding::{Code, Finding};
use crate::text;

/// A version file chooses among at most this many of the packages that have an asset, the largest first.
const MAX_HOLDERS: usize = 32;

impl Library {
    /// Indexes the sets' assets, and works out every title. With `allow_missing`, incomplete packages are shown too.
    pub fn new(sets: Vec<Arc<VolumeSet>>, allow_missing: bool) -> Self {
        let mut library = Self::without_titles(sets, allow_missing);
        let mut finder = TrackFinder::new(&library);
        let mut titles = Vec::new();
        for (set, contents) in library.sets.iter().enumerate() {
            titles.extend((0..contents.playlists.len()).map(|index| finder.title(set, index)));
        }
        let TrackFinder { findings, composition_hashes, .. } = finder;
        library.findings.extend(findings);
        library.titles = titles;
        library.composition_hashes = composition_hashes;
        library
    }
}

struct TrackFinder<'a> {
    library: &'a Library,
    /// Caches the lookups by Id and stated Hash, since many version files ask for the same assets.
    originals: HashMap<(Uuid, Option<&'a Hash>), Rc<Original>>,
    /// Each package's assets whose Id stands for other content elsewhere in the library.
    conflicting: HashMap<PackageRef, HashMap<Uuid, AssetRef>>,
    composition_hashes: HashMap<AssetRef, Option<Hash>>,
    findings: Vec<Finding>,
}

/// What the other packages have for an Id that a version file needs.
enum Original {
    Absent,
    /// The only assets with the Id, such as this one, have another hash than the composition states.
    Contradicted(AssetRef),
    /// The assets with the Id differ, and no hash decides between them.
    Rivals,
    /// Each of these packages has a copy of the asset.
    Held {
        holders: Vec<PackageRef>,
        assets: HashMap<PackageRef, AssetRef>,
    },
}

impl<'a> TrackFinder<'a> {
    fn new(library: &'a Library) -> Self {
        let mut conflicting: HashMap<_, HashMap<_, _>> = HashMap::new();
        if library.sets.iter().any(|set| !set.playlists.is_empty()) {
            for asset in library.same_id().filter(|same_id| !library.are_copies(same_id)).flatten() {
                for package in library.packages_of(asset) {
                    conflicting.entry(package).or_default().insert(library.asset(asset).id, asset);
                }
            }
        }
        Self {
            library,
            originals: HashMap::new(),
            conflicting,
            composition_hashes: HashMap::new(),
            findings: Vec::new(),
        }
    }

    fn title(&mut self, set: usize, index: usize) -> Title {
        let library = self.library;
        let asset = library.sets[set].playlists[index].asset;
        let composition = &library.sets[set].playlists[index].composition;
        let mut title = Title {
            playlist: AssetRef { set, asset },
            index,
            track_source: TrackSource::Own,
            packages: Vec::new(),
            tracks: BTreeMap::new(),
            lacks: Vec::new(),
            keys: None,
        };
        let mut wanted = Vec::new();
        for (id, track) in composition.references() {
            match library.in_set(set, id) {
                Some(own) => {
                    title.tracks.insert(id, own);
                }
                None if library.sets[set].unmapped.contains(&id) => {}
                None => wanted.push((id, self.original(id, track.hash.get()))),
            }
        }
        self.choose_own_packages(&mut title);
        if !wanted.is_empty() {
            self.draw_on_originals(&mut title, &wanted);
        }
        self.find_lacks(&mut title, &wanted);
        self.explain_originals(&title, &wanted);
        self.check_hashes(&title, composition);
        title
    }

    /// Gives the title the packages of its own map that have its playlist and tracks, preferring complete ones.
    fn choose_own_packages(&self, title: &mut Title) {
        let library = self.library;
        let own =
            library.composition(title).references().filter_map(|(id, _)| title.tracks.get(&id).copied());
        let mut packages: Vec<PackageRef> = Vec::new();
        for asset in std::iter::once(title.playlist).chain(own) {
            let listings = &library.asset(asset).listings;
            let has_it = |chosen: &PackageRef| {
                let lists_it =
                    listings.binary_search_by_key(&chosen.package, |listed| listed.package as usize).is_ok();
                (lists_it || listings.is_empty()) && library.package(*chosen).is_complete
            };
            if !packages.iter().rev().any(has_it) {
                let complete =
                    library.packages_of(asset).find(|&package| library.package(package).is_complete);
                let chosen = || library.packages_of(asset).find(|package| packages.contains(package));
                let best = complete.or_else(chosen).or_else(|| library.packages_of(asset).next());
                packages.extend(best.filter(|package| !packages.contains(package)));
            }
        }
        title.packages = packages;
    }

    fn original(&mut self, id: Uuid, hash: Option<&'a Hash>) -> Rc<Original> {
        let library = self.library;
        Rc::clone(
            self.originals.entry((id, hash)).or_insert_with(|| Rc::new(find_original(library, id, hash))),
        )
    }

    /// Adds to the title the fewest other packages that have the `wanted` assets, or records in its `track_source`
    /// why none will do.
    fn draw_on_originals(&self, title: &mut Title, wanted: &[(Uuid, Rc<Original>)]) {
        let mut needs: Vec<&[PackageRef]> = Vec::new();
        title.track_source = TrackSource::Joined;
        for (_, original) in wanted {
            match &**original {
                Original::Held { holders, .. } => needs.push(holders),
                Original::Rivals if title.track_source == TrackSource::Joined => {
                    title.track_source = TrackSource::Ambiguous
                }
                Original::Rivals => {}
                Original::Absent | Original::Contradicted(_) => {
                    title.track_source = TrackSource::NeedsOriginal
                }
            }
        }
        if title.track_source != TrackSource::Joined {
            return;
        }
        let Some(packages) =
            cover::fewest(title.packages.clone(), &needs, &|new, chosen| self.fits(new, chosen))
        else {
            title.track_source = TrackSource::Ambiguous;
            return;
        };
        let order: HashMap<PackageRef, usize> = packages.iter().copied().zip(0..).collect();
        for (id, original) in wanted {
            if let Original::Held { assets, .. } = &**original {
                let chosen = assets.iter().filter_map(|(package, &asset)| Some((order.get(package)?, asset)));
                title.tracks.extend(chosen.min().map(|(_, asset)| (*id, asset)));
            }
        }
        title.packages = packages;
    }

    /// Returns whether the package can share a map with the `chosen` ones. One map can't give a UUID two contents,
    /// and dropping either would break a packing list.
    fn fits(&self, package: PackageRef, chosen: &[PackageRef]) -> bool {
        let Some(theirs) = self.conflicting.get(&package) else { return true };
        let agrees = |(id, &ours): (&Uuid, &AssetRef)| {
            theirs.get(id).is_none_or(|&other| other == ours || self.library.are_copies(&[other, ours]))
        };
        chosen.iter().filter_map(|chosen| self.conflicting.get(chosen)).flatten().all(agrees)
    }

    fn find_lacks(&self, title: &mut Title, wanted: &[(Uuid, Rc<Original>)]) {
        let library = self.library;
        let own_set = title.playlist.set;
        let composition = library.composition(title);
        let track_source = title.track_source;
        if library.asset(title.playlist).is_orphan {
            title.lacks.push(Lack { cause: LackCause::LostList, track: None, asset: None });
        }
        for track in composition.tracks.iter().filter(|track| track.id.is_err()) {
            title.lacks.push(Lack {
                cause: LackCause::Damage,
                track: Some((track.role, track.reel)),
                asset: None,
            });
        }
        let wanted: HashMap<Uuid, &Original> =
            wanted.iter().map(|(id, original)| (*id, &**original)).collect();
        title.add_lacks(composition, |id, found| match (found, wanted.get(&id)) {
            (Some(own), None) => cause_of(&library.sets[own_set], library.asset(own)),
            (Some(other), Some(_)) => cause_of(&library.sets[other.set], library.asset(other))
                .map(|_| LackCause::IncompleteOriginal),
            (None, None) => Some(LackCause::Damage),
            (None, Some(Original::Absent | Original::Contradicted(_))) => Some(LackCause::AbsentOriginal),
            (None, Some(Original::Rivals)) => Some(LackCause::RivalOriginals),
            (None, Some(Original::Held { .. })) => {
                (track_source == TrackSource::Ambiguous).then_some(LackCause::RivalOriginals)
            }
        });
    }

    /// Reports the originals that the title needs and that are absent, ambiguous or wrong.
    fn explain_originals(&mut self, title: &Title, wanted: &[(Uuid, Rc<Original>)]) {
        let library = self.library;
        let name = &library.composition(title).title;
        let missing = title.wanted_from_original();
        let folder = |asset: AssetRef| library.sets[asset.set].map_file.root().display();
        if title.track_source == TrackSource::Ambiguous {
            let why = match wanted.iter().find(|(_, original)| matches!(**original, Original::Rivals)) {
                Some((id, _)) => format!("asset {id} differs between packages, and no Hash decides"),
                None => format!(
                    "the packages that it needs give one UUID to different contents (up to {MAX_HOLDERS} were tried for each asset)"
                ),
            };
            self.report(
                title,
                Finding::new(Code::AmbiguousOriginal, format!("\"{name}\" is left out of by-title: {why}")),
            );
        } else if !missing.is_empty() {
            let mut message =
                format!("\"{name}\" needs an original version, for {}", text::first_few(&missing));
            if let Some(&incomplete) = missing.iter().find_map(|id| title.tracks.get(id)) {
                message += &format!("; {} would supply it, and is incomplete", folder(incomplete));
            }
            self.report(title, Finding::new(Code::NeedsOriginal, message));
        }
        for (id, original) in wanted {
            if let Original::Contradicted(other) = **original {
                let message =
                    format!("{} has other content under the UUID {id} than \"{name}\" states", folder(other));
                self.report(
                    title,
                    Finding::new(Code::CompositionMismatch, message).excused_as(Code::WrongOriginal),
                );
            }
        }
    }

    fn report(&mut self, title: &Title, finding: Finding) {
        let map = self.library.sets[title.playlist.set].map_path();
        self.findings.push(self.library.asset(title.playlist).blame(finding).in_map(map));
    }

    /// Compares the composition's Hashes with those of the packing lists. Only `verify` compares them with the files.
    fn check_hashes(&mut self, title: &Title, composition: &Composition) {
        let mut seen = HashSet::new();
        for track in &composition.tracks {
            let Some((id, stated)) = track.id.as_ref().ok().zip(track.hash.get()) else { continue };
            let Some(&reference) = title.tracks.get(id) else { continue };
            if !seen.insert((id, stated)) {
                continue;
            }
            let asset = self.library.asset(reference);
            match asset.hashes().next() {
                None => {
                    let agreed =
                        self.composition_hashes.entry(reference).or_insert_with(|| Some(stated.clone()));
                    agreed.take_if(|other| other.contradicts(stated));
                }
                Some(listed) if listed.contradicts(stated) => {
                    let message = format!(
                        "\"{}\" states the Hash {stated} for it, and its packing list {listed}",
                        composition.title
                    );
                    let map = self.library.sets[title.playlist.set].map_path();
                    let finding =
                        Finding::new(Code::CompositionMismatch, message).excused_as(Code::CompositionHash);
                    self.findings.push(asset.blame(finding).in_map(map));
                }
                Some(_) => {}
            }
        }
    }
}

/// Returns why a title can't use the asset, or `None` if it can.
fn cause_of(set: &VolumeSet, asset: &Asset) -> Option<LackCause> {
    let absent = |assets: &mut dyn Iterator<Item = &Asset>, otherwise| {
        let volumes: std::collections::BTreeSet<u32> =
            assets.flat_map(|asset| set.absent_volumes_of(asset)).collect();
        Some(if volumes.is_empty() {
            otherwise
        } else {
            LackCause::AbsentVolumes(volumes.into_iter().collect())
        })
    };
    if asset.is_unsupported {
        Some(LackCause::Unsupported)
    } else if asset.is_damaged {
        absent(&mut std::iter::once(asset), LackCause::Damage)
    } else if asset.is_orphan {
        Some(LackCause::LostList)
    } else if asset.has_damaged_resource() {
        absent(&mut asset.resources().iter().map(|&index| &set.assets[index]), LackCause::DamagedResource)
    } else {
        None
    }
}

/// Looks in all packages for the asset with this Id, and with this hash if the composition states one.
fn find_original(library: &Library, id: Uuid, hash: Option<&Hash>) -> Original {
    let is_eligible = |&found: &AssetRef| {
        let asset = library.asset(found);
        !matches!(asset.kind, AssetKind::PackingList | AssetKind::Composition)
            && library.packages_of(found).next().is_some()
    };
    let is_contradicted = |&found: &AssetRef| {
        hash.is_some_and(|hash| library.asset(found).hashes().any(|own| own.contradicts(hash)))
    };
    let eligible = library.with_id(id).map(|(found, _)| found).filter(is_eligible);
    let (contradicted, mut candidates): (Vec<AssetRef>, Vec<AssetRef>) = eligible.partition(is_contradicted);
    let is_proved = |&found: &AssetRef| library.asset(found).hashes().any(|own| Some(own) == hash);
    if !library.are_copies(&candidates) && candidates.iter().any(is_proved) {
        candidates.retain(is_proved);
    }
    // Only the best candidates count: those in a complete package, or else the intact ones, or else any.
    let mut by_damage: BTreeMap<_, Vec<(PackageRef, AssetRef)>> = BTreeMap::new();
    for found in candidates {
        for package in library.packages_of(found) {
            let faults = (!library.asset(found).is_intact(), !library.package(package).is_complete);
            by_damage.entry(faults).or_default().push((package, found));
        }
    }
    let Some((_, mut held)) = by_damage.pop_first() else {
        return contradicted.first().map_or(Original::Absent, |&other| Original::Contradicted(other));
    };
    let mut assets: Vec<AssetRef> = held.iter().map(|&(_, asset)| asset).collect();
    assets.dedup();
    if !library.are_copies(&assets) {
        return Original::Rivals;
    }
    if held.len() > MAX_HOLDERS {
        held.sort_by_key(|&(package, _)| Reverse(library.package(package).assets.len()));
        held.truncate(MAX_HOLDERS);
    }
    Original::Held {
        holders: held.iter().map(|&(package, _)| package).collect(),
        assets: held.into_iter().collect(),
    }
}
