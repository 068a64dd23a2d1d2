//! An asset while its facts are being gathered.

use std::sync::Arc;

use uuid::Uuid;

use crate::catalog::layout::{ChunkFacts, Layout, lay_out};
use crate::catalog::locate::Locator;
use crate::catalog::volume::MapFile;
use crate::catalog::{Asset, ChunkFile, Content, Extent, documents};
use crate::finding::{Code, Finding, Severity};
use crate::format::asset_map::Entry;
use crate::format::hash::Hash;
use crate::format::packing_list::Listing;

pub(super) struct Draft<'a> {
    position: usize,
    pub entry: &'a Entry,
    pub chunks: Vec<DraftChunk>,
    pub listings: Vec<(Uuid, Listing)>,
    pub is_packing_list: bool,
    pub measured_hash: Option<Hash>,
    pub findings: Vec<Finding>,
}

#[derive(Default)]
pub(super) struct DraftChunk {
    pub volume: u32,
    /// The Path, normalised. `None` if it was refused.
    pub path: Option<String>,
    pub file: Option<ChunkFile>,
    /// The volume, if that is present and the file is not.
    pub missing_from: Option<Arc<MapFile>>,
}

impl<'a> Draft<'a> {
    pub fn new(position: usize, entry: &'a Entry) -> Self {
        let chunks = Vec::with_capacity(entry.chunks.len());
        Self {
            position,
            entry,
            chunks,
            listings: Vec::new(),
            is_packing_list: false,
            measured_hash: None,
            findings: Vec::new(),
        }
    }

    pub fn is_empty_and_unlisted(&self) -> bool {
        self.listings.is_empty()
            && !self.is_packing_list
            && self.entry.chunks.iter().all(|chunk| chunk.path.is_empty())
    }

    /// Its bytes as far as the map alone tells, if all are there.
    pub fn content_by_map(&self) -> Option<Content> {
        let layout = self.lay_out(None);
        let files = self.chunks.iter().map(|chunk| chunk.file.clone()).collect();
        Some(Content { size: layout.size, files, extents: layout.extents.into() })
            .filter(Content::is_complete)
    }

    /// Ties a finding to one of its chunks.
    pub fn blame(&self, chunk: usize, finding: Finding) -> Finding {
        match self.chunks.get(chunk) {
            Some(DraftChunk { volume, file: Some(file), .. }) => {
                finding.on_volume(*volume).in_file(file.origin())
            }
            Some(DraftChunk { volume, path: Some(path), .. }) => {
                Finding { message: format!("{path}: {}", finding.message), ..finding }.on_volume(*volume)
            }
            _ => finding,
        }
    }

    fn lay_out(&self, listed_size: Option<u64>) -> Layout {
        let facts = self.entry.chunks.iter().zip(&self.chunks).map(|(stated, found)| ChunkFacts {
            offset: stated.offset,
            length: stated.length,
            file_size: found.file.as_ref().map(|file| file.stamp.size),
        });
        lay_out(&facts.collect::<Vec<_>>(), listed_size, |length| {
            let files = Box::new([self.chunks[0].file.clone()]);
            let extents = Box::new([Extent { start: 0, length, chunk: 0 }]);
            documents::is_well_formed_xml(&Content { size: length, files, extents })
        })
    }

    /// Where packing lists disagree on the size, the one that the files bear out counts.
    fn best_layout(&mut self) -> Layout {
        let first_size = self.listings.first().map(|(_, listing)| listing.size);
        if self.listings.iter().any(|(_, listing)| Some(listing.size) != first_size) {
            let on_disk =
                self.chunks.iter().filter_map(|chunk| chunk.file.as_ref()).map(|file| file.stamp.size);
            let on_disk = on_disk.fold(0, u64::saturating_add);
            self.listings.sort_by_key(|(_, listing)| listing.size != on_disk);
        }
        self.lay_out(self.listings.first().map(|(_, listing)| listing.size))
    }

    /// The asset, still without a name, and its chunks' paths to choose one by.
    pub fn finish(
        mut self,
        are_lists_known: bool,
        locator: &Locator<'_>,
        findings: &mut Vec<Finding>,
    ) -> (Asset, Vec<Option<String>>) {
        let id = self.entry.id;
        let layout = self.best_layout();
        let mut own = std::mem::take(&mut self.findings);
        own.extend(self.missing_files(locator));
        own.extend(
            layout
                .faults
                .into_iter()
                .map(|fault| self.blame(fault.chunk, Finding::new(fault.code, fault.message))),
        );
        if are_lists_known && self.listings.is_empty() && !self.is_packing_list {
            own.push(self.blame(0, Finding::new(Code::NotInPackingList, "no packing list names it")));
        }
        let has_error = own.iter().any(|finding| finding.severity() == Severity::Error);
        findings.extend(own.into_iter().map(|finding| finding.for_asset(id)));

        let (paths, files): (Vec<_>, Vec<_>) =
            self.chunks.into_iter().map(|chunk| (chunk.path, chunk.file)).unzip();
        let content = Content { size: layout.size, files: files.into(), extents: layout.extents.into() };
        let asset = Asset {
            id,
            path: String::new(),
            entry: self.position,
            is_packing_list: self.is_packing_list,
            listings: self.listings.into(),
            measured_hash: self.measured_hash,
            is_damaged: has_error || !content.is_complete(),
            content,
        };
        (asset, paths)
    }

    fn missing_files(&self, locator: &Locator<'_>) -> Vec<Finding> {
        let listed_size =
            self.listings.first().map(|(_, listing)| listing.size).filter(|_| self.chunks.len() == 1);
        let missing = self.chunks.iter().zip(&self.entry.chunks).filter_map(|(chunk, stated)| {
            let (volume, path) = (chunk.missing_from.as_ref()?, chunk.path.as_ref()?);
            let what = if self.is_packing_list { "the packing list" } else { "the file" };
            let mut message = format!("{what} is missing");
            if let Some(stray) =
                locator.find_renamed(volume, path, self.entry.id, listed_size.or(stated.length.get()))
            {
                message +=
                    &format!("; {} has its size and UUID, so it was probably renamed", stray.display());
            }
            Some(
                Finding::new(Code::MissingChunk, message)
                    .on_volume(chunk.volume)
                    .in_file(volume.root.join(path)),
            )
        });
        missing.collect()
    }
}
