//! An asset: a file known by its UUID, with what its packing lists say of it and where its bytes are.

use std::sync::Arc;

use dcp_format::hash::Hash;
use dcp_format::packing_list::PackingListEntry;
use smallvec::SmallVec;
use uuid::Uuid;

use super::content::Content;
use crate::finding::Finding;

/// One asset of a volume set. A library may have a million, so the fields that few assets need are in `extras`.
pub struct Asset {
    pub id: Uuid,
    /// The path at which the asset appears in its package's folder.
    pub path: Arc<str>,
    /// The index of the asset's entry in the asset map.
    pub entry: u32,
    pub kind: AssetKind,
    pub is_damaged: bool,
    /// True if the asset counts as damaged only because dcpfs can't read it.
    pub is_unsupported: bool,
    /// True if no packing list names the asset and one list is unreadable. The asset then belongs to that list's
    /// package, and no size or hash vouches for it.
    pub is_orphan: bool,
    /// What each packing list that names the asset says of it.
    pub listings: SmallVec<[Listing; 1]>,
    pub content: Content,
    pub(super) extras: Option<Box<Extras>>,
}

/// The role that an asset has in its package.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AssetKind {
    PackingList,
    Composition,
    /// An XML subtitle document, as Interop has. SMPTE subtitles are track files, and so count as `Other`.
    Subtitle,
    Other,
}

/// What one packing list says of an asset.
pub struct Listing {
    /// The index of the list's package in the volume set.
    pub package: u32,
    pub entry: PackingListEntry,
}

/// The fields that few assets need, boxed to keep `Asset` small. `Asset`'s accessors describe them.
#[derive(Default)]
pub(super) struct Extras {
    pub measured_hash: Option<Hash>,
    pub spares: Vec<Content>,
    pub resources: Vec<usize>,
    pub has_damaged_resource: bool,
}

impl Asset {
    /// Ties a finding to this asset, and to its file if it has just one.
    pub fn blame(&self, finding: Finding) -> Finding {
        self.blame_copy(&self.content, finding)
    }

    /// Ties a finding to this asset, and to the file of the given copy if that has just one.
    pub fn blame_copy(&self, copy: &Content, finding: Finding) -> Finding {
        match copy.files() {
            [Some(file)] => finding.for_asset(self.id).in_file(file.stored.path()),
            _ => Finding { message: format!("{}: {}", self.path, finding.message), ..finding }
                .for_asset(self.id),
        }
    }

    pub fn size(&self) -> u64 {
        self.content.size()
    }

    pub fn is_packing_list(&self) -> bool {
        self.kind == AssetKind::PackingList
    }

    /// Returns whether all of the asset is known to be there.
    pub fn is_intact(&self) -> bool {
        !self.is_damaged && !self.is_orphan
    }

    /// Returns the packing list entry that counts for the asset, or `None` if no list names it.
    pub fn list_entry(&self) -> Option<&PackingListEntry> {
        self.listings.first().map(|listed| &listed.entry)
    }

    pub fn media_type(&self) -> Option<&str> {
        self.list_entry().map(|listing| &*listing.media_type)
    }

    pub fn is_track_file(&self) -> bool {
        is_track_file(self.media_type(), &self.path)
    }

    /// Returns the hashes that the packing lists state for the asset.
    pub fn hashes(&self) -> impl Iterator<Item = &Hash> {
        self.listings.iter().filter_map(|listed| listed.entry.hash.get())
    }

    /// Returns the hash of a packing list's bytes as they were read, since no document states one. Other assets give
    /// `None`.
    pub fn measured_hash(&self) -> Option<&Hash> {
        self.extras.as_ref()?.measured_hash.as_ref()
    }

    /// Returns the asset's first stated hash, or else its measured one.
    pub fn hash(&self) -> Option<&Hash> {
        self.hashes().next().or(self.measured_hash())
    }

    /// Returns the content in use, then the asset's content on each further copy of its volumes that has it at the
    /// right size.
    pub fn copies(&self) -> impl Iterator<Item = &Content> {
        std::iter::once(&self.content).chain(self.extras.iter().flat_map(|extras| &extras.spares))
    }

    /// Returns the indexes in the set of a subtitle document's fonts and images. Other assets have none.
    pub fn resources(&self) -> &[usize] {
        self.extras.as_ref().map_or(&[], |extras| &extras.resources)
    }

    pub fn has_damaged_resource(&self) -> bool {
        self.extras.as_ref().is_some_and(|extras| extras.has_damaged_resource)
    }

    /// Returns whether the two assets are known to be copies of each other, which takes a hash in common.
    pub fn has_same_content(&self, other: &Self) -> bool {
        let has = |asset: &Self, hash: Option<&Hash>| {
            asset.hashes().chain(asset.measured_hash()).any(|own| Some(own) == hash)
        };
        self.size() == other.size() && (has(other, self.hash()) || has(self, other.hash()))
    }
}

pub(super) fn is_track_file(media_type: Option<&str>, path: &str) -> bool {
    media_type.is_some_and(|kind| kind.contains("mxf")) || has_extension(path, ".mxf")
}

pub(super) fn is_xml(media_type: Option<&str>, path: &str) -> bool {
    media_type.is_some_and(|kind| kind.contains("xml")) || has_extension(path, ".xml")
}

fn has_extension(path: &str, extension: &str) -> bool {
    let start = path.len().saturating_sub(extension.len());
    path.as_bytes()[start..].eq_ignore_ascii_case(extension.as_bytes())
}
