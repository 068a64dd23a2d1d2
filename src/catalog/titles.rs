//! Works out which packages each composition needs in order to play.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap};

use uuid::Uuid;

use super::{Asset, AssetRef, Library, Set};
use crate::finding::{Code, Finding};
use crate::format::composition::{Composition, Reference};
use crate::text;

/// Bounds the search for the fewest packages. Its first answer is the greedy one, so it always has one.
const SEARCH_STEPS: usize = 20_000;

pub struct Title {
    pub set: usize,
    /// Its index among the set's compositions.
    pub composition: usize,
    pub supply: Supply,
}

pub enum Supply {
    /// Its own map has every asset.
    Own,
    /// A version file: its own package, then the fewest others that have the rest.
    Joined(Vec<PackageRef>),
    /// These assets are in no package on offer.
    NeedsOriginal(Vec<Uuid>),
    /// Packages have the assets, and it can't be told which are right.
    Ambiguous,
    /// Its own package is incomplete.
    Damaged,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct PackageRef {
    pub set: usize,
    pub package: usize,
}

impl Title {
    pub fn parts<'a>(&self, library: &'a Library) -> (&'a Set, &'a Asset, &'a Composition) {
        let set = &library.sets[self.set];
        let (asset, composition) = &set.compositions[self.composition];
        (set, &set.assets[*asset], composition)
    }
}

impl Library {
    /// A package's assets, with the strays of its map: an unlisted font is still a subtitle's font.
    pub fn members(&self, PackageRef { set, package }: PackageRef) -> impl Iterator<Item = AssetRef> {
        let assets = self.sets[set].packages[package].members().chain(self.sets[set].unlisted());
        assets.map(move |asset| AssetRef { id: self.sets[set].assets[asset].id, set, asset })
    }

    /// The title's own package, then those that it draws on, as far as they are known.
    pub fn packages_for(&self, title: &Title) -> Vec<PackageRef> {
        if let Supply::Joined(packages) = &title.supply {
            return packages.clone();
        }
        let (_, playlist, composition) = title.parts(self);
        let mut packages = Vec::new();
        for id in std::iter::once(playlist.id).chain(composition.references.iter().map(|r| r.id)) {
            let at_home = self.with_id(id).iter().filter(|found| found.set == title.set);
            let holders: Vec<PackageRef> = at_home.flat_map(|&found| self.packages_of(found)).collect();
            if !holders.iter().any(|holder| packages.contains(holder)) {
                packages.extend(holders.first());
            }
        }
        packages
    }

    /// The packages on offer that the asset belongs to.
    fn packages_of(&self, reference: AssetRef) -> impl Iterator<Item = PackageRef> {
        let (set, asset) = (&self.sets[reference.set], self.asset(reference));
        let lists =
            move |id: Uuid| asset.listings.is_empty() || asset.listings.iter().any(|(list, _)| *list == id);
        let packages = set.packages.iter().enumerate().filter(move |(_, package)| {
            (package.is_complete || self.allow_missing) && lists(set.assets[package.packing_list].id)
        });
        packages.map(move |(package, _)| PackageRef { set: reference.set, package })
    }

    fn is_complete(&self, reference: PackageRef) -> bool {
        self.sets[reference.set].packages[reference.package].is_complete
    }
}

pub(super) fn find(library: &Library, findings: &mut Vec<Finding>) -> Vec<Title> {
    let mut titles = Vec::new();
    for (set_index, set) in library.sets.iter().enumerate() {
        for (index, (asset, composition)) in set.compositions.iter().enumerate() {
            let own = AssetRef { id: set.assets[*asset].id, set: set_index, asset: *asset };
            let (supply, finding) = supply(library, own, composition);
            findings.extend(finding.map(|finding| set.assets[*asset].blame(finding).in_map(set.map_path())));
            titles.push(Title { set: set_index, composition: index, supply });
        }
    }
    titles
}

fn supply(library: &Library, own: AssetRef, composition: &Composition) -> (Supply, Option<Finding>) {
    let Some(home) = library.packages_of(own).next() else { return (Supply::Damaged, None) };
    let is_at_home =
        |reference: &Reference| library.with_id(reference.id).iter().any(|found| found.set == own.set);
    if composition.references.iter().all(is_at_home) {
        return (Supply::Own, None);
    }
    let title = &composition.title;
    let ambiguous = |why: String| {
        let message = format!("\"{title}\" is left out of by-title: {why}");
        (Supply::Ambiguous, Some(Finding::new(Code::AmbiguousOriginal, message)))
    };
    let brought: BTreeSet<Uuid> = library.members(home).map(|member| member.id).collect();
    let wanted: Vec<&Reference> =
        composition.references.iter().filter(|r| !brought.contains(&r.id)).collect();
    let candidates: Vec<Vec<AssetRef>> =
        wanted.iter().map(|reference| candidates(library, reference, own.set)).collect();
    let pairs = || wanted.iter().zip(&candidates);

    let missing: Vec<Uuid> =
        pairs().filter(|(_, found)| found.is_empty()).map(|(reference, _)| reference.id).collect();
    if !missing.is_empty() {
        let finding = Finding::new(Code::NeedsOriginal, explain_missing(library, title, &missing));
        return (Supply::NeedsOriginal(missing), Some(finding));
    }
    if let Some((reference, _)) = pairs().find(|(_, found)| !library.are_copies(found)) {
        return ambiguous(format!("asset {} differs between packages, and no Hash decides", reference.id));
    }
    let mut offers: BTreeMap<PackageRef, BTreeSet<usize>> = BTreeMap::new();
    for (need, found) in candidates.iter().enumerate() {
        for package in found.iter().flat_map(|&candidate| library.packages_of(candidate)) {
            offers.entry(package).or_default().insert(need);
        }
    }
    let mut search = Search { library, offers, chosen: vec![home], best: None, steps: 0 };
    search.extend(&(0..wanted.len()).collect());
    match search.best {
        Some(packages) => (Supply::Joined(packages), None),
        None => ambiguous("the packages that it needs give one UUID to different contents".into()),
    }
}

/// The served assets that could be the one meant. Those in the composition's own map come before all others.
fn candidates(library: &Library, reference: &Reference, own_set: usize) -> Vec<AssetRef> {
    let could_be = |found: &AssetRef| {
        let asset = library.asset(*found);
        let is_document = asset.is_packing_list
            || library.sets[found.set].compositions.iter().any(|(a, _)| *a == found.asset);
        let is_ruled_out =
            reference.hash.as_ref().is_some_and(|hash| asset.hashes().any(|own| own.contradicts(hash)));
        !is_document && !is_ruled_out && library.packages_of(*found).next().is_some()
    };
    let mut found: Vec<AssetRef> = library.with_id(reference.id).iter().copied().filter(could_be).collect();
    let is_proved =
        |found: &AssetRef| library.asset(*found).hashes().any(|hash| Some(hash) == reference.hash.as_ref());
    for is_better in [&is_proved as &dyn Fn(&AssetRef) -> bool, &|found| found.set == own_set] {
        if !library.are_copies(&found) && found.iter().any(is_better) {
            found.retain(is_better);
        }
    }
    found
}

fn explain_missing(library: &Library, title: &str, missing: &[Uuid]) -> String {
    let mut message = format!("\"{title}\" needs an original version, for {}", text::list(missing));
    if let Some(other) = missing.iter().find_map(|&id| library.with_id(id).first()) {
        let folder = library.sets[other.set].map_file.root.display();
        message += &format!("; {folder} has other content under the UUID {}", other.id);
    }
    let has_one =
        |set: &&std::sync::Arc<Set>| !set.is_complete() && set.assets.iter().any(|a| missing.contains(&a.id));
    if let Some(set) = library.sets.iter().find(has_one) {
        message += &format!("; {} would supply it, and is incomplete", set.map_file.root.display());
    }
    message
}

/// Branch and bound over the packages that cover the needs.
struct Search<'a> {
    library: &'a Library,
    offers: BTreeMap<PackageRef, BTreeSet<usize>>,
    chosen: Vec<PackageRef>,
    best: Option<Vec<PackageRef>>,
    steps: usize,
}

impl Search<'_> {
    /// Incomplete packages, which only `--allow-missing` offers, count before the number of packages.
    fn cost(&self, packages: &[PackageRef]) -> (usize, usize) {
        (packages.iter().filter(|&&package| !self.library.is_complete(package)).count(), packages.len())
    }

    fn extend(&mut self, needs: &BTreeSet<usize>) {
        if self.best.as_ref().is_some_and(|best| self.cost(&self.chosen) >= self.cost(best)) {
            return;
        }
        let Some(need) = needs.first() else { return self.best = Some(self.chosen.clone()) };
        let mut options: Vec<_> = self.offers.iter().filter(|(_, covers)| covers.contains(need)).collect();
        options.sort_by_key(|(_, covers)| Reverse(covers.intersection(needs).count()));
        for (package, rest) in options.into_iter().map(|(&p, covers)| (p, needs - covers)).collect::<Vec<_>>()
        {
            self.steps += 1;
            if self.steps > SEARCH_STEPS || self.chosen.len() > 256 {
                return;
            }
            if self.fits(package) {
                self.chosen.push(package);
                self.extend(&rest);
                self.chosen.pop();
            }
        }
    }

    /// One map can't give a UUID two contents, and dropping either would break a packing list.
    fn fits(&self, package: PackageRef) -> bool {
        let library = self.library;
        let is_contested = |member: &AssetRef| library.with_id(member.id).len() > 1;
        let theirs: HashMap<Uuid, AssetRef> =
            library.members(package).filter(is_contested).map(|m| (m.id, m)).collect();
        let agrees = |ours: AssetRef| {
            theirs.get(&ours.id).is_none_or(|&m| m == ours || library.are_copies(&[m, ours]))
        };
        theirs.is_empty() || self.chosen.iter().flat_map(|&chosen| library.members(chosen)).all(agrees)
    }
}
