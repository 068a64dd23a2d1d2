//! A plain single-volume package, as the mount shows it and `join` writes it.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::SystemTime;

use crate::catalog::names::Namespace;
use crate::catalog::{Asset, AssetRef, Library, PackageRef, Set, Title};
use crate::format::asset_map::{Chunk, Entry, Header};
use crate::format::{Number, Standard, UserText, asset_map_writer, volume_index};

pub struct PackageView {
    /// Each asset with its path, in the map's order.
    pub files: Vec<(String, Arc<Asset>)>,
    /// Further paths of some of them, which the map does not name.
    pub second_names: Vec<(String, Arc<Asset>)>,
    pub map: Arc<[u8]>,
    pub index: Arc<[u8]>,
    pub standard: Standard,
    pub modified: SystemTime,
}

impl PackageView {
    pub fn of_set(set: &Set, served: &[usize]) -> Self {
        let assets = || served.iter().map(|&index| &set.assets[index]);
        let map = set.plain_map(served).unwrap_or_else(|| {
            write_map(
                &set.map().header,
                &assets().map(|asset| entry(set, asset, &asset.path)).collect::<Vec<_>>(),
            )
        });
        Self {
            files: assets().map(|asset| (asset.path.clone(), Arc::clone(asset))).collect(),
            second_names: Vec::new(),
            map,
            index: set.plain_index().unwrap_or_else(|| volume_index::write(set.standard(), 1).into()),
            standard: set.standard(),
            modified: set.modified(),
        }
    }

    /// A version file and the packages that it draws on, each whole, so that signed packing lists hold.
    pub fn joined(library: &Library, title: &Title, packages: &[PackageRef]) -> Self {
        let (home, playlist, composition) = title.parts(library);
        let mut joiner =
            Joiner { library, namespace: Namespace::default(), placed: Vec::new(), second_names: Vec::new() };
        for &package in packages {
            joiner.add(package);
        }
        // VLC plays the first composition that it finds.
        joiner.placed.sort_by_key(|(_, member)| member.id != playlist.id);
        let entries: Vec<Entry> = joiner
            .placed
            .iter()
            .map(|(path, member)| entry(&library.sets[member.set], library.asset(*member), path))
            .collect();
        let header =
            Header { annotation: Some(UserText::new(&composition.title)), ..home.map().header.clone() };
        let with_assets = |named: Vec<(String, AssetRef)>| {
            named.into_iter().map(|(path, member)| (path, Arc::clone(library.asset(member)))).collect()
        };
        Self {
            files: with_assets(joiner.placed),
            second_names: with_assets(joiner.second_names),
            map: write_map(&header, &entries),
            index: volume_index::write(home.standard(), 1).into(),
            standard: home.standard(),
            modified: packages
                .iter()
                .map(|package| library.sets[package.set].modified())
                .fold(home.modified(), Ord::max),
        }
    }

    pub fn generated_files(&self) -> [(&'static str, &Arc<[u8]>); 2] {
        self.standard.index_and_map(&self.index, &self.map)
    }
}

fn entry(set: &Set, asset: &Asset, path: &str) -> Entry {
    let length = Number::Is(asset.content.size);
    set.new_entry(
        asset,
        vec![Chunk { path: path.into(), volume_index: Number::Is(1), offset: Number::Is(0), length }],
    )
}

fn write_map(header: &Header, entries: &[Entry]) -> Arc<[u8]> {
    asset_map_writer::write(header, 1, entries).into()
}

struct Joiner<'a> {
    library: &'a Library,
    namespace: Namespace,
    placed: Vec<(String, AssetRef)>,
    second_names: Vec<(String, AssetRef)>,
}

impl Joiner<'_> {
    fn add(&mut self, package: PackageRef) {
        let library = self.library;
        let mut ids: HashSet<_> = self.placed.iter().map(|(_, member)| member.id).collect();
        let in_place: HashSet<_> =
            self.placed.iter().chain(&self.second_names).map(|(path, m)| (path.clone(), m.id)).collect();
        let (by_name, by_id): (Vec<AssetRef>, Vec<AssetRef>) =
            library.members(package).partition(|&member| is_found_by_name(library, member));

        // Subtitles find their fonts and images by relative name, so on a clash they all move together.
        let fits = |prefix: &String| {
            by_name.iter().all(|&member| {
                let path = format!("{prefix}{}", library.asset(member).path);
                self.namespace.is_free(&path) || in_place.contains(&(path, member.id))
            })
        };
        let list = by_id.first().map(|list| list.id.simple().to_string()).unwrap_or_default();
        let folders = (8..=list.len()).map(|length| format!("{}/", &list[..length]));
        let prefix = std::iter::once(String::new()).chain(folders).find(fits).unwrap_or_default();

        for (member, prefix) in
            by_name.iter().map(|&m| (m, prefix.as_str())).chain(by_id.iter().map(|&m| (m, "")))
        {
            let asset = library.asset(member);
            let path = format!("{prefix}{}", asset.path);
            if ids.insert(member.id) {
                let path = if self.namespace.claim(&path) {
                    path
                } else {
                    self.namespace.claim_uuid(asset, Some(&path))
                };
                self.placed.push((path, member));
            } else if is_found_by_name(library, member) && self.namespace.claim(&path) {
                self.second_names.push((path, member));
            }
        }
    }
}

/// Packing lists, compositions and track files are found through the map, so their names are free to change.
fn is_found_by_name(library: &Library, member: AssetRef) -> bool {
    let asset = library.asset(member);
    let is_track = asset.media_type().is_some_and(|kind| kind.contains("mxf"));
    let is_composition =
        library.sets[member.set].compositions.iter().any(|(index, _)| *index == member.asset);
    !(asset.is_packing_list || is_track || is_composition)
}
