//! The two layouts of the mount, and the views by UUID and by title.

use std::sync::Arc;
use std::time::SystemTime;

use super::builder::Builder;
use super::folder_names::{self, Holders, Wish};
use super::{Inode, Link, Memory, PackageView, ROOT, Tree};
use crate::catalog::{AssetRef, Library, Set, Supply, Title};
use crate::format::hash::Fingerprint;

pub const BY_UUID: &str = "by-uuid";
pub const BY_TITLE: &str = "by-title";
const CONTROL: &str = ".dcpfs";
const STATUS: &str = "status.json";
pub const STATUS_PATH: [&str; 2] = [CONTROL, STATUS];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Layout {
    /// The mount point is the package. Checkers report strangers in it, so the views are unlisted unless asked for.
    Package { list_views: bool },
    /// A folder for each map.
    Library,
}

impl Tree {
    pub fn build(library: &Library, layout: Layout, memory: Option<&mut Memory>) -> Self {
        // A watched mount's folders change, and clients that cache listings go by this time.
        let newest = library.sets.iter().map(|set| set.modified()).max().unwrap_or(SystemTime::UNIX_EPOCH);
        let modified = if memory.is_some() { SystemTime::now() } else { newest };
        let mut builder = Builder::new(modified, memory);
        let folders = add_packages(&mut builder, library, layout);
        let is_listed = layout != Layout::Package { list_views: false };
        // A real asset wins over a view's name.
        let mut add_view = |name, is_listed| {
            (!builder.has_entry(ROOT, name)).then(|| builder.add_view(name, modified, is_listed))
        };
        let (by_uuid, by_title, control) =
            (add_view(BY_UUID, is_listed), add_view(BY_TITLE, is_listed), add_view(CONTROL, false));
        if let Some(view) = by_uuid {
            add_uuids(&mut builder, view, library, &folders);
        }
        if let Some(view) = by_title {
            add_titles(&mut builder, view, library, &folders);
        }
        if let Some(view) = control {
            builder.add_status(view, STATUS, modified);
        }
        builder.finish(folders)
    }
}

/// The same for a set wherever its volumes are, and whichever of its copies is used.
fn identity(set: &Set) -> String {
    let lists: Vec<_> =
        set.packages.iter().map(|package| &set.assets[package.packing_list].measured_hash).collect();
    format!("{} {}", set.map_file.fingerprint, Fingerprint::of(format!("{lists:?}").as_bytes()))
}

fn short(id: uuid::Uuid) -> String {
    format!("{:08x}", id.as_fields().0)
}

fn add_packages(builder: &mut Builder<'_>, library: &Library, layout: Layout) -> Vec<Option<Arc<str>>> {
    let shown: Vec<usize> = (0..library.sets.len()).filter(|&set| !library.served[set].is_empty()).collect();
    let wish = |set: &Set| Wish { key: identity(set), name: set.name(), suffix: short(set.map().id) };
    let wishes: Vec<Wish> = shown.iter().map(|&set| wish(&library.sets[set])).collect();
    let mut no_holders = Holders::new();
    let holders = builder.memory.as_mut().map_or(&mut no_holders, |memory| &mut memory.package_names);
    let names = folder_names::assign(&wishes, &[BY_UUID, BY_TITLE], holders);

    let mut folders = vec![None; library.sets.len()];
    for ((&index, wish), name) in shown.iter().zip(&wishes).zip(names) {
        let view = PackageView::of_set(&library.sets[index], &library.served[index]);
        let (root, name) = match layout {
            Layout::Package { .. } => (ROOT, String::new()),
            Layout::Library => (builder.add_folder(ROOT, &name, view.modified, &wish.key), name),
        };
        builder.add_package(root, &view, &wish.key);
        folders[index] = Some(name.into());
    }
    folders
}

fn add_uuids(builder: &mut Builder<'_>, view: Inode, library: &Library, folders: &[Option<Arc<str>>]) {
    let mut add = |name: String, copy: AssetRef| {
        let link = Link {
            folder: folders[copy.set].clone().unwrap_or_default(),
            asset: Some(Arc::clone(library.asset(copy))),
        };
        builder.add_link(view, &name, link, library.sets[copy.set].modified());
    };
    for namesakes in library.namesakes() {
        if library.are_copies(namesakes) {
            let sound = namesakes.iter().find(|&&copy| !library.asset(copy).is_damaged);
            add(namesakes[0].id.to_string(), *sound.unwrap_or(&namesakes[0]));
        } else {
            for &copy in namesakes {
                add(format!("{}.{}", copy.id, folders[copy.set].as_deref().unwrap_or_default()), copy);
            }
        }
    }
}

/// Whether `by-title` would show the title under this name, alone or among rivals.
pub fn is_name_of(library: &Library, title: &Title, name: &str) -> bool {
    let (_, playlist, composition) = title.parts(library);
    let safe = folder_names::make_safe(&composition.title);
    name == safe || name == format!("{safe}.{}", short(playlist.id))
}

fn add_titles(builder: &mut Builder<'_>, view: Inode, library: &Library, folders: &[Option<Arc<str>>]) {
    let playable =
        library.titles.iter().filter(|title| matches!(title.supply, Supply::Own | Supply::Joined(_)));
    let titles: Vec<&Title> = playable.collect();
    let wish = |title: &&Title| {
        let (set, playlist, composition) = title.parts(library);
        Wish {
            key: format!("{} {}", identity(set), playlist.id),
            name: composition.title.clone(),
            suffix: short(playlist.id),
        }
    };
    let wishes: Vec<Wish> = titles.iter().map(wish).collect();
    let mut no_holders = Holders::new();
    let holders = builder.memory.as_mut().map_or(&mut no_holders, |memory| &mut memory.title_names);
    let names = folder_names::assign(&wishes, &[], holders);

    for ((title, wish), name) in titles.into_iter().zip(&wishes).zip(names) {
        if let Supply::Joined(packages) = &title.supply {
            let joined = PackageView::joined(library, title, packages);
            let root = builder.add_folder(view, &name, joined.modified, &wish.key);
            builder.add_package(root, &joined, &wish.key);
        } else {
            builder.add_link(
                view,
                &name,
                Link { folder: folders[title.set].clone().unwrap_or_default(), asset: None },
                library.sets[title.set].modified(),
            );
        }
    }
}
