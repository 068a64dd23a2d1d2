//! Describes a plain single-volume package, as the mount shows it and `join` writes it.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;
use std::time::SystemTime;

use dcp_format::asset_map::{Chunk, MapEntry, MapHeader, PackingListFlag};
use dcp_format::packing_list_writer::{self, WrittenDocument};
use dcp_format::{Number, UserText, asset_map_writer, volume_index};
use uuid::Uuid;

use crate::catalog::names::TakenPaths;
use crate::catalog::{AssetKind, AssetRef, Library, PackageRef, Title, TrackSource};

/// An asset with its path in the package.
type PlacedAsset = (Arc<str>, AssetRef);

/// The files of a plain single-volume package.
pub struct PackageView {
    /// Each asset with its path, in the map's order.
    pub files: Vec<PlacedAsset>,
    /// Further paths of some of the assets, which the map does not name.
    pub second_names: Vec<PlacedAsset>,
    /// The name and bytes of each generated file. The map is last: until it is there, a folder does not look like a
    /// package.
    pub generated: Vec<(String, Arc<[u8]>)>,
    pub modified: SystemTime,
}

impl PackageView {
    /// Returns the package that has these `assets` of a set, which must ascend. The composition of `title` comes first
    /// in the map, since VLC plays the first that it finds.
    pub fn of_set(
        library: &Library,
        set: usize,
        assets: impl Iterator<Item = usize>,
        title: Option<&Title>,
    ) -> Self {
        let named =
            |asset: usize| (Arc::clone(&library.sets[set].assets[asset].path), AssetRef { set, asset });
        let mut files: Vec<PlacedAsset> = assets.map(named).collect();
        let first = files.iter().find(|(_, asset)| library.asset(*asset).kind == AssetKind::Composition);
        let leader = title.filter(|title| first.is_some_and(|(_, first)| *first != title.playlist));
        if let Some(title) = leader {
            put_title_first(library, title, &mut files);
        }
        let set = &library.sets[set];
        let is_as_it_is = leader.is_none() && files.len() == set.assets.len();
        let plain_map = if is_as_it_is { set.plain_map() } else { None };
        let map = plain_map
            .unwrap_or_else(|| asset_map_writer::write(&set.map().header, 1, &entries(library, &files)));
        let index = set.plain_index().unwrap_or_else(|| volume_index::write(set.standard(), 1).into());
        let generated =
            set.standard().index_and_map(index, map.into()).map(|(name, bytes)| (name.into(), bytes));
        Self { files, second_names: Vec::new(), generated: generated.into(), modified: set.modified() }
    }

    /// Returns a package with a title and the packages that it draws on, each whole, so that signed packing lists hold.
    /// From a package that `is_trimmed`, the view has only what the title plays, under a new packing list.
    pub fn of_title(library: &Library, title: &Title, is_trimmed: &dyn Fn(PackageRef) -> bool) -> Self {
        let home = &library.sets[title.playlist.set];
        if title.track_source == TrackSource::Own
            && !title.packages.iter().any(|&package| is_trimmed(package))
        {
            let members = title.packages.iter().flat_map(|&package| library.members(package));
            let assets: BTreeSet<usize> =
                members.chain(library.parts_of(title)).map(|member| member.asset).collect();
            return Self::of_set(library, title.playlist.set, assets.into_iter(), Some(title));
        }
        let annotation = Some(UserText::new(&library.composition(title).title));
        let header = MapHeader { annotation, ..home.map().header.clone() };
        let mut merger = Merger::new(library);
        let mut new_lists = Vec::new();
        let parts: BTreeSet<AssetRef> = library.parts_of(title).collect();
        for &package in &title.packages {
            if is_trimmed(package) {
                new_lists.extend(merger.add_trimmed(package, &parts, &header));
            } else {
                merger.add(package, library.members(package));
            }
        }
        // A subtitle's font may be in a package of which the title needs nothing else.
        let rest: Vec<AssetRef> =
            parts.iter().copied().filter(|&part| !merger.ids.contains(&library.asset(part).id)).collect();
        if let Some(&package) = title.packages.first() {
            merger.add(package, rest.into_iter());
        }
        put_title_first(library, title, &mut merger.placed);
        let mut entries = entries(library, &merger.placed);
        let mut generated = Vec::new();
        for (WrittenDocument { id, bytes }, place) in new_lists.into_iter().zip(1..) {
            let name = format!("PKL_{id}.xml");
            let chunks = [whole_chunk(name.as_str().into(), bytes.len() as u64)].into();
            entries.insert(
                place.min(entries.len()),
                MapEntry { id, annotation: None, packing_list: PackingListFlag::Yes, chunks },
            );
            generated.push((name, bytes.into()));
        }
        let index = volume_index::write(home.standard(), 1);
        let map = asset_map_writer::write(&header, 1, &entries);
        generated.extend(
            home.standard().index_and_map(index, map).map(|(name, bytes)| (name.into(), bytes.into())),
        );
        let times = title.packages.iter().map(|package| library.sets[package.set].modified());
        Self {
            files: merger.placed,
            second_names: merger.second_names,
            generated,
            modified: times.fold(home.modified(), Ord::max),
        }
    }
}

/// Moves the title's composition to the front, and its packing list behind that.
fn put_title_first(library: &Library, title: &Title, files: &mut [PlacedAsset]) {
    let list = title
        .packages
        .first()
        .map(|&home| AssetRef { set: home.set, asset: library.package(home).packing_list });
    files.sort_by_key(|&(_, asset)| (asset != title.playlist, Some(asset) != list));
}

fn whole_chunk(path: Arc<str>, size: u64) -> Chunk {
    Chunk { path, volume_index: Number::Is(1), offset: Number::Is(0), length: Number::Is(size) }
}

fn entries(library: &Library, files: &[PlacedAsset]) -> Vec<MapEntry> {
    let entry = |(path, reference): &PlacedAsset| {
        let asset = library.asset(*reference);
        library.sets[reference.set].new_entry(asset, [whole_chunk(Arc::clone(path), asset.size())])
    };
    files.iter().map(entry).collect()
}

/// Gives the assets of several packages their paths in one folder.
struct Merger<'a> {
    library: &'a Library,
    taken_paths: TakenPaths,
    placed: Vec<PlacedAsset>,
    second_names: Vec<PlacedAsset>,
    /// The UUIDs of the assets in `placed`.
    ids: HashSet<Uuid>,
    /// The path and UUID of each entry in `placed` and `second_names`.
    in_place: HashSet<(String, Uuid)>,
}

impl<'a> Merger<'a> {
    fn new(library: &'a Library) -> Self {
        Self {
            library,
            taken_paths: TakenPaths::default(),
            placed: Vec::new(),
            second_names: Vec::new(),
            ids: HashSet::new(),
            in_place: HashSet::new(),
        }
    }

    /// Adds only those assets of a package that are among `parts`. Returns a new packing list for them, or `None` if
    /// there are none.
    fn add_trimmed(
        &mut self,
        package: PackageRef,
        parts: &BTreeSet<AssetRef>,
        header: &MapHeader,
    ) -> Option<WrittenDocument> {
        let library = self.library;
        let is_new =
            |member: &AssetRef| parts.contains(member) && !self.ids.contains(&library.asset(*member).id);
        let members: Vec<AssetRef> = library.members(package).filter(is_new).collect();
        self.add(package, members.iter().copied());
        let assets = members.iter().map(|&member| library.asset(member));
        let listed: Vec<_> = assets.filter_map(|asset| Some((asset.id, asset.list_entry()?))).collect();
        (!listed.is_empty())
            .then(|| packing_list_writer::write(header, &library.package(package).namespace, &listed))
    }

    /// Adds these assets of a package.
    fn add(&mut self, package: PackageRef, members: impl Iterator<Item = AssetRef>) {
        let library = self.library;
        let (by_name, by_id): (Vec<AssetRef>, Vec<AssetRef>) =
            members.partition(|&member| is_found_by_name(library, member));
        // Subtitles find their fonts and images by relative name, so on a clash they all move together.
        let fits = |prefix: &String| {
            by_name.iter().map(|&member| library.asset(member)).all(|asset| {
                let path = format!("{prefix}{}", asset.path);
                self.taken_paths.is_free(&path) || self.in_place.contains(&(path, asset.id))
            })
        };
        let list = library.sets[package.set].list_id(package.package as u32).simple().to_string();
        let folders = (8..=list.len()).map(|length| format!("{}/", &list[..length]));
        let prefix = std::iter::once(String::new()).chain(folders).find(fits).unwrap_or_default();
        for member in by_name {
            self.place(member, &prefix);
        }
        for member in by_id {
            self.place(member, "");
        }
    }

    /// Gives an asset its path under `prefix`. An asset that has a path already gets a second one only if it is found
    /// by name.
    fn place(&mut self, member: AssetRef, prefix: &str) {
        let asset = self.library.asset(member);
        let mut path = format!("{prefix}{}", asset.path);
        if self.ids.insert(asset.id) {
            if !self.taken_paths.claim(&path) {
                path = self.taken_paths.claim_uuid(asset, Some(&path));
            }
            self.placed.push((path.as_str().into(), member));
        } else if is_found_by_name(self.library, member) && self.taken_paths.claim(&path) {
            self.second_names.push((path.as_str().into(), member));
        } else {
            return;
        }
        self.in_place.insert((path, asset.id));
    }
}

/// Returns whether the asset must keep its name. Packing lists, compositions and track files need not, since they are
/// found through the map.
fn is_found_by_name(library: &Library, member: AssetRef) -> bool {
    let asset = library.asset(member);
    let is_track = asset.media_type().is_some_and(|kind| kind.contains("mxf"));
    !is_track && !matches!(asset.kind, AssetKind::PackingList | AssetKind::Composition)
}
