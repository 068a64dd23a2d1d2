//! Which assets a join wants, and under which names.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use crate::catalog::{Asset, AssetRef, LackCause, Library, PackageRef, Title, TrackSource, VolumeSet};
use crate::error::Error;
use crate::finding::{Code, Finding};
use crate::text;
use crate::transfer::titles::{all_titles, find_by_whole_name, find_title};
use crate::views::PackageView;

/// The assets that a join is to copy.
#[derive(Default)]
pub struct Selection<'a> {
    /// The name or UUID of the title, as the user gave it.
    pub words: Option<String>,
    /// The title that `words` names, once it has been found.
    pub title: Option<&'a Title>,
    /// The library's indexes of the sets to copy from.
    pub sets: BTreeSet<usize>,
    pub items: Vec<Item<'a>>,
    /// The package to write, which is known once every packing list has been seen.
    pub view: Option<PackageView>,
    /// Whether all the selected assets are there and undamaged.
    pub is_sound: bool,
    /// The packages of which the join takes only what the title plays.
    pub trimmed: Vec<PackageRef>,
}

/// One selected asset.
#[derive(Clone)]
pub struct Item<'a> {
    pub reference: AssetRef,
    pub set: &'a VolumeSet,
    pub asset: &'a Asset,
    /// The asset's path in the destination, once `Selection::view` is known.
    pub path: Option<Arc<str>>,
}

/// What a join knows beyond its sources.
pub struct History<'a> {
    /// Tells whether the destination has chunks of a set.
    pub is_begun: &'a dyn Fn(&VolumeSet) -> bool,
    /// The keys of the assets that have failed in this run, and that the title can do without.
    pub given_up: &'a HashSet<String>,
}

impl<'a> Item<'a> {
    pub fn new(library: &'a Library, reference: AssetRef, path: Option<Arc<str>>) -> Self {
        Self { reference, set: &library.sets[reference.set], asset: library.asset(reference), path }
    }

    /// Returns the key of the item's record in the journal.
    pub fn key(&self) -> String {
        format!("{}/{}", self.set.map_file.fingerprint, self.asset.id)
    }
}

fn awaits_a_volume(set: &VolumeSet, asset: &Asset) -> bool {
    asset.is_damaged && !set.absent_volumes_of(asset).is_empty()
}

fn are_lists_known(set: &VolumeSet) -> bool {
    !set.packages.is_empty() && set.packages.iter().all(|package| package.is_known())
}

/// Returns whether a packing list is still to come. Until then, any of the set's assets may be needed, under any name.
fn awaits_a_list(set: &VolumeSet) -> bool {
    set.packages.is_empty()
        || set.packages.iter().any(|package| awaits_a_volume(set, &set.assets[package.packing_list]))
}

/// Returns the sets that may have a composition on a volume that is still to come.
fn sets_with_unread_documents(library: &Library) -> Vec<usize> {
    let has_one = |set: &VolumeSet| {
        let are_lists_known = are_lists_known(set);
        let may_be_xml =
            |asset: &Asset| !are_lists_known || asset.media_type().is_none_or(|kind| kind.contains("xml"));
        set.assets.iter().any(|asset| awaits_a_volume(set, asset) && may_be_xml(asset))
    };
    (0..library.sets.len()).filter(|&set| has_one(&library.sets[set])).collect()
}

/// Finds the title that a join is given. A part of a name will do, unless the title may be on a volume that is to come.
pub(super) fn find_for_join<'a>(library: &'a Library, words: &str) -> Result<Option<&'a Title>, Error> {
    match find_by_whole_name(library, words)? {
        None if sets_with_unread_documents(library).is_empty() => find_title(library, words),
        found => Ok(found),
    }
}

pub fn may_have_title(library: &Library, words: &str) -> bool {
    !matches!(find_for_join(library, words), Ok(None)) || !sets_with_unread_documents(library).is_empty()
}

impl<'a> Selection<'a> {
    /// Selects the title that `words` names, or else the only set. On failure, it adds the `findings` that may say why.
    pub fn new(
        library: &'a Library,
        words: Option<&str>,
        history: &History<'_>,
        findings: &mut Vec<Finding>,
    ) -> Result<Self, Error> {
        if library.sets.is_empty() {
            return Err(Error::Packages("nothing was copied: no readable package was found".into()));
        }
        let selection = match words.map(|words| find_for_join(library, words)).transpose()? {
            None => Self::of_whole_set(library, only_set(library, history)?),
            Some(Some(title)) => Self::of_title(library, title, history, findings)?,
            Some(None) => match sets_with_unread_documents(library)[..] {
                [set] => Self::of_set(library, set, false),
                _ => {
                    let errors = library.all_findings().filter(|finding| finding.is_error());
                    findings.extend(errors.filter(|finding| finding.code != Code::MissingVolume).cloned());
                    return Err(Error::Packages(format!(
                        "no composition here is called \"{}\". There are: {}. A version file must be offered before its original.",
                        words.unwrap_or_default(),
                        all_titles(library)
                    )));
                }
            },
        };
        Ok(Self { words: words.map(str::to_owned), ..selection })
    }

    pub fn of_whole_set(library: &'a Library, set: usize) -> Self {
        Self::of_set(library, set, are_lists_known(&library.sets[set]))
    }

    fn of_set(library: &'a Library, set: usize, has_view: bool) -> Self {
        let assets = &library.sets[set].assets;
        let item = |asset: usize| {
            Item::new(library, AssetRef { set, asset }, has_view.then(|| Arc::clone(&assets[asset].path)))
        };
        Self {
            sets: [set].into(),
            items: (0..assets.len()).map(item).collect(),
            view: has_view.then(|| PackageView::of_set(library, set, 0..assets.len(), None)),
            is_sound: library.sets[set].is_complete() && assets.iter().all(Asset::is_intact),
            ..Self::default()
        }
    }

    fn of_title(
        library: &'a Library,
        title: &'a Title,
        history: &History<'_>,
        findings: &mut Vec<Finding>,
    ) -> Result<Self, Error> {
        let home = &library.sets[title.playlist.set];
        let playlist = library.asset(title.playlist);
        let has_lost_list =
            title.lacks.iter().any(|lack| lack.cause == LackCause::LostList) && !awaits_a_list(home);
        if title.track_source == TrackSource::Ambiguous || title.packages.is_empty() || has_lost_list {
            findings.extend(
                library.findings.iter().filter(|finding| finding.asset == Some(playlist.id)).cloned(),
            );
            findings.extend(home.findings.iter().cloned());
            return Err(Error::Packages(format!(
                "nothing was copied: \"{}\" can't be put together. It lacks {}.",
                library.composition(title).title,
                title.lacks_in_words()
            )));
        }
        let sets: BTreeSet<usize> = title.packages.iter().map(|package| package.set).collect();
        let is_trimmed =
            |package: &PackageRef| title.lacks.is_empty() && is_beyond_repair(library, *package, history);
        let trimmed: Vec<PackageRef> = title.packages.iter().copied().filter(is_trimmed).collect();
        let has_view = title.track_source != TrackSource::NeedsOriginal
            && !sets.iter().any(|&set| awaits_a_list(&library.sets[set]));
        let view =
            has_view.then(|| PackageView::of_title(library, title, &|package| trimmed.contains(&package)));
        let wanted: HashMap<AssetRef, Option<Arc<str>>> = match &view {
            Some(view) => view.files.iter().map(|(path, asset)| (*asset, Some(Arc::clone(path)))).collect(),
            None => title
                .packages
                .iter()
                .flat_map(|&package| may_be_needed(library, package))
                .map(|asset| (asset, None))
                .collect(),
        };
        let mut items: Vec<Item<'a>> =
            wanted.into_iter().map(|(asset, path)| Item::new(library, asset, path)).collect();
        let parts: HashSet<AssetRef> = library.parts_of(title).collect();
        items.sort_by_key(|item| {
            (!parts.contains(&item.reference) && !item.asset.is_packing_list(), item.reference)
        });
        let is_whole =
            |package: &PackageRef| trimmed.contains(package) || library.package(*package).is_complete;
        let is_sound = title.lacks.is_empty() && title.packages.iter().all(is_whole);
        Ok(Self { words: None, title: Some(title), sets, items, view, is_sound, trimmed })
    }
}

/// Returns whether no volume that is still to come would make the package whole.
fn is_beyond_repair(library: &Library, package: PackageRef, history: &History<'_>) -> bool {
    let items = || library.members(package).map(|member| Item::new(library, member, None));
    let is_lost = |item: Item<'_>| {
        item.asset.is_damaged && !awaits_a_volume(item.set, item.asset)
            || !history.given_up.is_empty() && history.given_up.contains(&item.key())
    };
    items().any(is_lost)
        || !library.package(package).is_complete && !items().any(|item| item.asset.is_damaged)
}

fn may_be_needed(library: &Library, package: PackageRef) -> Vec<AssetRef> {
    match &library.sets[package.set] {
        set if awaits_a_list(set) => {
            (0..set.assets.len()).map(|asset| AssetRef { set: package.set, asset }).collect()
        }
        _ => library.members(package).collect(),
    }
}

fn only_set(library: &Library, history: &History<'_>) -> Result<usize, Error> {
    let sets = || 0..library.sets.len();
    let on_offer: Vec<usize> = sets().filter(|&set| !library.sets[set].volumes.is_empty()).collect();
    match (sets().find(|&set| (history.is_begun)(&library.sets[set])), &on_offer[..]) {
        (Some(set), _) | (None, &[set]) => Ok(set),
        (None, []) => Ok(0),
        _ => Err(Error::TitleNeeded(format!(
            "the sources hold {} packages, and a join takes the volumes of one, or one of their titles: {}",
            on_offer.len(),
            text::printable(&all_titles(library))
        ))),
    }
}
