//! An asset: a file known by its UUID, with what its packing lists say of it and where its bytes are.

use std::sync::Arc;

use dcp_format::hash::Hash;
use dcp_format::packing_list::PackingListEntry;
use smallvec::SmallVec;
use uuid::Uuid;

use super::content::Content;
use crate::finding::Finding;

/// A library may have a million, so what few of them have is kept apart.
pub struct Asset {
    pub id: Uuid,
    /// Where it appears in the package's folder.
    pub path: Arc<str>,
    /// Its place in the map.
    pub entry: u32,
    pub kind: AssetKind,
    pub is_damaged: bool,
    /// It `is_damaged` only in that dcpfs can't read it.
    pub is_unsupported: bool,
    /// No list names it, and one could not be read. It belongs to that package, and nothing vouches for it.
    pub is_orphan: bool,
    pub listings: SmallVec<[Listing; 1]>,
    pub content: Content,
    pub(super) extras: Option<Box<Extras>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AssetKind {
    PackingList,
    Composition,
    /// A document, as Interop has them. SMPTE's are track files.
    Subtitle,
    Other,
}

/// What one packing list says of it.
pub struct Listing {
    /// Its index among the set's packages.
    pub package: u32,
    pub entry: PackingListEntry,
}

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

    /// Whether it is known to be all there.
    pub fn is_intact(&self) -> bool {
        !self.is_damaged && !self.is_orphan
    }

    pub fn list_entry(&self) -> Option<&PackingListEntry> {
        self.listings.first().map(|listed| &listed.entry)
    }

    pub fn media_type(&self) -> Option<&str> {
        self.list_entry().map(|listing| &*listing.media_type)
    }

    pub fn is_track_file(&self) -> bool {
        is_track_file(self.media_type(), &self.path)
    }

    /// The hashes that its packing lists state.
    pub fn hashes(&self) -> impl Iterator<Item = &Hash> {
        self.listings.iter().filter_map(|listed| listed.entry.hash.get())
    }

    /// For a packing list, which no other lists: the hash of the bytes that were read.
    pub fn measured_hash(&self) -> Option<&Hash> {
        self.extras.as_ref()?.measured_hash.as_ref()
    }

    /// The hash that it is known by.
    pub fn hash(&self) -> Option<&Hash> {
        self.hashes().next().or(self.measured_hash())
    }

    /// Its content, then the same on each further copy of its volumes that has it at the right size.
    pub fn copies(&self) -> impl Iterator<Item = &Content> {
        std::iter::once(&self.content).chain(self.extras.iter().flat_map(|extras| &extras.spares))
    }

    /// For a subtitle document: its fonts and images, by their indexes in the set.
    pub fn resources(&self) -> &[usize] {
        self.extras.as_ref().map_or(&[], |extras| &extras.resources)
    }

    pub fn has_damaged_resource(&self) -> bool {
        self.extras.as_ref().is_some_and(|extras| extras.has_damaged_resource)
    }

    /// Whether the two are known to be copies of one asset. Without a hash in common they are not.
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
