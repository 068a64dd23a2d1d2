//! Makes the keys under which results are stored. They are part of the record's format, so their recipes must not change.

use dcp_format::hash::Fingerprint;
use smallvec::SmallVec;
use uuid::Uuid;

use super::places::Places;
use crate::catalog::{Asset, AssetRef, Content, Library, Title, VolumeSet};
use crate::storage::{FileSystemKind, StoredFile};

/// Stands for these very files, on this very drive, untouched.
pub type Key = Fingerprint;

/// The keys of one library. Whatever lies where nothing can be remembered has none.
pub struct Keys {
    /// For each asset of each set, the key of each copy.
    copies: Vec<Vec<SmallVec<[Option<Key>; 1]>>>,
    /// For each set, a key for its maps and all its assets.
    sets: Vec<Option<Key>>,
}

/// The facts that a key is made of. Each has its length before it, so that no two lists give the same bytes.
#[derive(Default)]
struct Facts(Vec<u8>);

impl Facts {
    fn add(&mut self, fact: impl AsRef<[u8]>) {
        self.0.extend((fact.as_ref().len() as u64).to_be_bytes());
        self.0.extend(fact.as_ref());
    }

    fn add_file(&mut self, file: &StoredFile, places: &mut Places) -> Option<()> {
        let place = places.of(&file.directory.path)?;
        self.add(&place.drive.id);
        self.add(file.mark.0.to_be_bytes());
        self.add(file.stamp.size.to_be_bytes());
        // Where an inode tells a file from its copies, its folder may be moved or renamed at no cost.
        if file.directory.file_system != FileSystemKind::Native {
            self.add(place.path.join(&*file.name).as_os_str().as_encoded_bytes());
        }
        Some(())
    }

    fn key(&self) -> Key {
        Fingerprint::of(&self.0)
    }
}

impl Keys {
    pub fn of(library: &Library, places: &mut Places) -> Self {
        let mut keys = Self { copies: Vec::new(), sets: Vec::new() };
        for set in &library.sets {
            let of_asset =
                |asset: &Asset| asset.copies().map(|copy| Self::of_content(asset.id, copy, places)).collect();
            let copies: Vec<SmallVec<_>> = set.assets.iter().map(of_asset).collect();
            keys.sets.push(key_of_set(set, copies.iter().flatten(), places));
            keys.copies.push(copies);
        }
        keys
    }

    /// Returns the key of one copy of the asset with this Id.
    pub(super) fn of_content(id: Uuid, content: &Content, places: &mut Places) -> Option<Key> {
        let mut facts = Facts::default();
        facts.add(id);
        facts.add(content.size().to_be_bytes());
        for extent in content.extents() {
            facts.add([extent.start, extent.length].map(u64::to_be_bytes).as_flattened());
            if let Some(file) = content.file_of(&extent) {
                facts.add_file(file, places)?;
            }
        }
        Some(facts.key())
    }

    /// Returns the key of each of an asset's copies, in the order of `Asset::copies`.
    pub fn of_copies(&self, asset: AssetRef) -> &[Option<Key>] {
        &self.copies[asset.set][asset.asset]
    }

    /// Returns the key of every copy of every asset.
    pub(super) fn of_all_copies(&self) -> impl Iterator<Item = Key> {
        self.copies.iter().flatten().flatten().flatten().copied()
    }

    pub fn of_set(&self, set: usize) -> Option<Key> {
        self.sets[set]
    }

    /// Returns the key of a title. It changes with any file of a set that the title draws on, and with what it lacks.
    pub fn of_title(&self, library: &Library, title: &Title) -> Option<Key> {
        let mut facts = Facts::default();
        facts.add(library.asset(title.playlist).id);
        for set in title.sets() {
            facts.add(self.sets[set]?.0);
        }
        for lack in &title.lacks {
            facts.add(lack.cause.name());
            facts.add(lack.asset.unwrap_or_default());
        }
        Some(facts.key())
    }
}

fn key_of_set<'a>(
    set: &VolumeSet,
    copies: impl Iterator<Item = &'a Option<Key>>,
    places: &mut Places,
) -> Option<Key> {
    let mut facts = Facts::default();
    for volume in set.all_volumes() {
        facts.add_file(&volume.map_file.file, places)?;
    }
    for key in copies {
        facts.add(key.as_ref()?.0);
    }
    Some(facts.key())
}
