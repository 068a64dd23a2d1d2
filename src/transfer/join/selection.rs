//! Which assets a join wants, and under which names.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use crate::catalog::{Asset, Library, PackageRef, Set, Supply, Title};
use crate::failure::Failure;
use crate::finding::{Code, Finding};
use crate::format::parse_uuid;
use crate::text;
use crate::tree::{self, PackageView};

#[derive(Default)]
pub struct Selection {
    pub title: Option<String>,
    /// The names of the sets on offer, if none of them is wanted.
    pub strangers: Vec<String>,
    pub sets: Vec<Arc<Set>>,
    pub items: Vec<Item>,
    /// Once every packing list has been seen.
    pub view: Option<PackageView>,
    /// Whether each of its packages is complete.
    pub is_sound: bool,
    pub needs_original: bool,
}

pub struct Item {
    pub set: Arc<Set>,
    pub asset: Arc<Asset>,
    /// Known when the view is.
    pub path: Option<String>,
}

impl Item {
    /// Of its record in the journal.
    pub fn key(&self) -> String {
        format!("{}/{}", self.set.map_file.fingerprint, self.asset.id)
    }
}

fn are_lists_known(set: &Set) -> bool {
    !set.packages.is_empty() && set.packages.iter().all(|package| package.is_known)
}

fn awaits_a_volume(set: &Set, asset: &Asset) -> bool {
    asset.is_damaged && set.volumes_of(asset).into_iter().any(|volume| set.volume(volume).is_none())
}

/// The sets that may have a composition on a volume that is still to come.
fn sets_with_unread_documents(library: &Library) -> Vec<&Arc<Set>> {
    let is_unread = |set: &Set, asset: &Asset| {
        awaits_a_volume(set, asset)
            && (!are_lists_known(set) || asset.media_type().is_none_or(|kind| kind.contains("xml")))
    };
    library.sets.iter().filter(|set| set.assets.iter().any(|asset| is_unread(set, asset))).collect()
}

pub fn may_have_title(library: &Library, words: &str) -> bool {
    !matches!(find_title(library, words), Ok(None)) || !sets_with_unread_documents(library).is_empty()
}

impl Selection {
    pub fn new(
        library: &Library,
        title: Option<&str>,
        is_begun: &dyn Fn(&Set) -> bool,
        findings: &mut Vec<Finding>,
    ) -> Result<Self, Failure> {
        if library.sets.is_empty() {
            return Err(Failure::Packages("nothing was copied: no readable package was found".into()));
        }
        let selection = match title.map(|words| find_title(library, words)).transpose()? {
            None => {
                let set = only_set(library, is_begun)?;
                findings.extend(
                    library
                        .findings
                        .iter()
                        .filter(|finding| finding.map.as_deref() == Some(set.map_path()))
                        .cloned(),
                );
                Self::of_whole_set(set, are_lists_known(set))
            }
            Some(Some(title)) => Self::of_title(library, title, findings)?,
            Some(None) => match sets_with_unread_documents(library)[..] {
                [set] => Self::of_whole_set(set, false),
                _ => {
                    let all = library.sets.iter().flat_map(|set| &set.findings);
                    findings.extend(
                        all.filter(|finding| finding.is_error() && finding.code != Code::MissingVolume)
                            .cloned(),
                    );
                    return Err(Failure::Packages(format!(
                        "no composition here is called \"{}\". There are: {}. A version file must be offered before its original.",
                        title.unwrap_or_default(),
                        all_titles(library)
                    )));
                }
            },
        };
        let is_on_offer = |set: &&Arc<Set>| !set.volumes.is_empty();
        let has_wanted = selection.sets.iter().any(|set| is_on_offer(&set));
        let strangers =
            library.sets.iter().filter(is_on_offer).filter(|_| !has_wanted).map(|set| set.name()).collect();
        Ok(Self { title: title.map(str::to_owned), strangers, ..selection })
    }

    fn of_whole_set(set: &Arc<Set>, has_view: bool) -> Self {
        // As a mount does, it leaves out a damaged asset that no packing list names.
        let is_lost = |asset: &Asset| {
            has_view
                && asset.is_damaged
                && asset.listings.is_empty()
                && !asset.is_packing_list
                && !awaits_a_volume(set, asset)
        };
        let wanted: Vec<usize> =
            (0..set.assets.len()).filter(|&index| !is_lost(&set.assets[index])).collect();
        let item = |&index: &usize| {
            let asset = Arc::clone(&set.assets[index]);
            Item { set: Arc::clone(set), path: has_view.then(|| asset.path.clone()), asset }
        };
        Self {
            sets: vec![Arc::clone(set)],
            items: wanted.iter().map(item).collect(),
            view: has_view.then(|| PackageView::of_set(set, &wanted)),
            is_sound: set.is_complete(),
            ..Self::default()
        }
    }

    fn of_title(library: &Library, title: &Title, findings: &mut Vec<Finding>) -> Result<Self, Failure> {
        let (home, playlist, composition) = title.parts(library);
        findings
            .extend(library.findings.iter().filter(|finding| finding.asset == Some(playlist.id)).cloned());
        if matches!(title.supply, Supply::Ambiguous | Supply::Damaged) {
            findings.extend(home.findings.iter().cloned());
            return Err(Failure::Packages(format!(
                "nothing was copied: \"{}\" can't be put together",
                composition.title
            )));
        }
        let packages = library.packages_for(title);
        let members = members(library, &packages);
        let sets: BTreeSet<usize> = packages.iter().map(|package| package.set).collect();
        let sets: Vec<Arc<Set>> = sets.into_iter().map(|set| Arc::clone(&library.sets[set])).collect();
        let view = match title.supply {
            _ if !sets.iter().all(|set| are_lists_known(set)) => None,
            Supply::Own => {
                Some(PackageView::of_set(home, &members.iter().map(|&(_, asset)| asset).collect::<Vec<_>>()))
            }
            Supply::Joined(_) => Some(PackageView::joined(library, title, &packages)),
            _ => None,
        };
        let paths: HashMap<*const Asset, &String> = view
            .iter()
            .flat_map(|view| &view.files)
            .map(|(path, asset)| (Arc::as_ptr(asset), path))
            .collect();
        let item = |(set, asset): (usize, usize)| {
            let (set, asset) = (Arc::clone(&library.sets[set]), Arc::clone(&library.sets[set].assets[asset]));
            Item { set, path: paths.get(&Arc::as_ptr(&asset)).map(|&path| path.clone()), asset }
        };
        // An asset that two packages have is in the view once.
        let items =
            members.into_iter().map(item).filter(|item| view.is_none() || item.path.is_some()).collect();
        let is_sound = packages.iter().all(|p| library.sets[p.set].packages[p.package].is_complete);
        Ok(Self {
            sets,
            items,
            view,
            is_sound,
            needs_original: matches!(title.supply, Supply::NeedsOriginal(_)),
            ..Self::default()
        })
    }
}

/// As indexes of sets and assets. Until a set's packing lists are known, any of its assets may be needed.
fn members(library: &Library, packages: &[PackageRef]) -> BTreeSet<(usize, usize)> {
    let mut members = BTreeSet::new();
    for &package in packages {
        match &library.sets[package.set] {
            set if are_lists_known(set) => members.extend(library.members(package).map(|m| (m.set, m.asset))),
            set => members.extend((0..set.assets.len()).map(|asset| (package.set, asset))),
        }
    }
    members
}

fn only_set<'a>(library: &'a Library, is_begun: &dyn Fn(&Set) -> bool) -> Result<&'a Arc<Set>, Failure> {
    let on_offer: Vec<&Arc<Set>> = library.sets.iter().filter(|set| !set.volumes.is_empty()).collect();
    let begun = library.sets.iter().find(|set| is_begun(set));
    match (begun, &on_offer[..], &library.sets[..]) {
        (Some(set), ..) | (None, &[set], _) | (None, [], [set, ..]) => Ok(set),
        _ => Err(Failure::CommandLine(format!(
            "the sources hold {} packages. Name the volumes of one, or choose with --title: {}",
            on_offer.len(),
            all_titles(library)
        ))),
    }
}

fn all_titles(library: &Library) -> String {
    let titles: BTreeSet<_> =
        library.titles.iter().map(|title| format!("\"{}\"", title.parts(library).2.title)).collect();
    if titles.is_empty() { "none that can be read".into() } else { text::list(titles) }
}

/// By its UUID, its title, or its name in `by-title`.
fn find_title<'a>(library: &'a Library, words: &str) -> Result<Option<&'a Title>, Failure> {
    let is_meant = |title: &&Title| {
        let (_, playlist, composition) = title.parts(library);
        composition.title == words
            || parse_uuid(words) == Some(playlist.id)
            || tree::is_name_of(library, title, words)
    };
    let mut found: Vec<&Title> = library.titles.iter().filter(is_meant).collect();
    let ids: BTreeSet<_> = found.iter().map(|title| title.parts(library).1.id).collect();
    if ids.len() > 1 {
        return Err(Failure::CommandLine(format!(
            "{} compositions are called \"{words}\". Give --title one of their UUIDs: {}",
            ids.len(),
            text::list(ids)
        )));
    }
    if found.windows(2).any(|pair| !pair[0].parts(library).1.has_same_content(pair[1].parts(library).1)) {
        let places = found.iter().map(|title| title.parts(library).0.map_file.root.display());
        return Err(Failure::CommandLine(format!(
            "different compositions have this title and UUID. Name only one of these: {}",
            text::list(places)
        )));
    }
    found.sort_by_key(|title| {
        (!matches!(title.supply, Supply::Own | Supply::Joined(_)), !title.parts(library).0.is_complete())
    });
    Ok(found.first().copied())
}
