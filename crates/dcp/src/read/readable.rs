//! Describes an asset for the `Reader`: its identity, its hashes and its copies.

use std::sync::Arc;

use dcp_format::hash::Hash;
use uuid::Uuid;

use super::copies::Copies;
use super::generated_file::GeneratedFile;
use crate::catalog::{AssetRef, Content, Identity, Library};

/// The most copies of an asset that are tried. More would add nothing but time to a read that fails on all.
const MAX_COPIES: usize = 8;
/// The most assets with the same Id that are searched for copies, at each open.
const MAX_NAMESAKES: usize = 256;

/// An asset or a generated file, with all that the `Reader` needs in order to serve it.
pub struct Readable {
    pub identity: Identity,
    pub id: Uuid,
    pub path: Arc<str>,
    /// The hashes that the asset's bytes must have.
    pub hashes: Vec<Hash>,
    /// The hash by which the asset's copies in other packages are recognised.
    known_hash: Option<Hash>,
    pub copies: Arc<Copies>,
}

impl Readable {
    /// Returns the asset with its intact copies from the whole library.
    pub fn of(library: &Library, reference: AssetRef) -> Arc<Self> {
        let asset = library.asset(reference);
        let namesakes = library.with_id(asset.id).map(|(other, _)| other).filter(|&other| other != reference);
        let elsewhere = namesakes
            .take(MAX_NAMESAKES)
            .filter(|&other| library.may_stand_in(other))
            .map(|other| library.asset(other))
            .filter(|other| other.is_intact() && other.has_same_content(asset));
        let own = asset.copies().skip(1).filter(|_| library.may_stand_in(reference));
        let others = own.chain(elsewhere.flat_map(|other| other.copies()));
        Arc::new(Self {
            identity: Identity::of(&library.sets[reference.set], asset),
            id: asset.id,
            path: Arc::clone(&asset.path),
            hashes: library.stated_hashes(reference),
            known_hash: asset.hash().cloned(),
            copies: Copies::new(asset.content.clone(), others.take(MAX_COPIES - 1).cloned()),
        })
    }

    /// Returns a generated file under a new identity, so that it shares no cached byte with anything else.
    pub fn of_generated_file(id: Uuid, path: &str, generated_file: Arc<dyn GeneratedFile>) -> Arc<Self> {
        let identity = Identity::fresh();
        let copies = Copies::of_generated_file(generated_file);
        Arc::new(Self { identity, id, path: path.into(), hashes: Vec::new(), known_hash: None, copies })
    }

    /// Returns the same bytes under a new identity, so that their cache and read-ahead don't depend on the asset's opens.
    pub fn with_own_identity(&self) -> Arc<Self> {
        Arc::new(Self {
            identity: Identity::fresh(),
            id: self.id,
            path: Arc::clone(&self.path),
            hashes: Vec::new(),
            known_hash: None,
            copies: Arc::clone(&self.copies),
        })
    }

    /// Returns the same asset with the copies that `library` has of it. Call it for an open asset that a new
    /// library no longer has, since its drive may be back, or a copy may have arrived.
    pub fn with_copies_in(&self, library: &Library) -> Arc<Self> {
        let own = self.copies.first();
        let stamps = |content: &Content| content.stored_files().map(|file| file.stamp).collect::<Vec<_>>();
        let own_files: std::collections::HashMap<_, _> =
            own.stored_files().map(|file| (file.path(), file.stamp)).collect();
        // A file that was written anew is a replacement, whatever its packing list says.
        let is_rewritten = |copy: &Content| {
            copy.stored_files()
                .any(|file| own_files.get(&file.path()).is_some_and(|&stamp| stamp != file.stamp))
        };
        let mut others = Vec::new();
        let namesakes = library.with_id(self.id).map(|(reference, _)| reference);
        for asset in namesakes.filter(|&it| library.may_stand_in(it)).map(|it| library.asset(it)) {
            if asset.is_intact() && asset.size() == own.size() && asset.hash() == self.known_hash.as_ref() {
                let is_copy = |copy: &&Content| {
                    !is_rewritten(copy) && (asset.hash().is_some() || stamps(copy) == stamps(own))
                };
                others.extend(asset.copies().filter(is_copy).cloned());
            }
        }
        others.truncate(MAX_COPIES - 1);
        Arc::new(Self {
            path: Arc::clone(&self.path),
            hashes: self.hashes.clone(),
            known_hash: self.known_hash.clone(),
            copies: Copies::new(own.clone(), others),
            ..*self
        })
    }

    pub fn size(&self) -> u64 {
        self.copies.size()
    }
}
