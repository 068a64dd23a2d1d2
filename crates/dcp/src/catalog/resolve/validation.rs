//! Decides whether a selection of files is the asset, and which of their bytes have a certain offset in it.

use std::collections::HashMap;

use dcp_format::Number;
use uuid::Uuid;

use super::draft::{AssetDraft, Selection};
use super::evidence::{self, FileStart, XmlEvidence};
use super::placement::{ChunkFacts, ChunkFault, Placement, place};
use crate::catalog::content::{ChunkFile, Content, Extent};
use crate::catalog::documents;
use crate::catalog::scope::Scope;
use crate::finding::{Code, Finding, Severity};
use crate::text;

/// The smallest file that has room for an MXF header with an Id.
const MIN_TRACK_SIZE: u64 = 64;
/// A file up to this size is hashed before it is called short. A larger one is hashed only if it looks whole.
const SMALL_FILE: u64 = 1 << 20;

/// What validating an asset needs to know of the rest of its map.
pub(super) struct Validator<'a> {
    pub scope: &'a Scope,
    /// The index of each asset's draft, by its Id.
    pub index_by_id: &'a HashMap<Uuid, usize>,
    /// How many of the map's track files have each size.
    pub track_sizes: HashMap<u64, usize>,
    /// Whether the map has packing lists and all were read. It is `None` while they are still being looked for.
    pub are_lists_known: Option<bool>,
}

/// The bytes that a selection of files can serve, and what is wrong with them.
pub(super) struct Validated {
    pub content: Content,
    /// The findings about the files' sizes and bytes.
    pub findings: Vec<Finding>,
}

impl Validated {
    pub fn is_damaged(&self) -> bool {
        !self.content.is_complete() || self.findings.iter().any(Finding::is_error)
    }
}

/// The state of validating one selection of files.
struct Validation<'a, 'm> {
    validator: &'a Validator<'a>,
    draft: &'a AssetDraft<'m>,
    files: Vec<Option<ChunkFile>>,
    placement: Placement,
}

impl Validator<'_> {
    /// Checks the selected files against the map and the packing lists, and reads them only where a doubt remains.
    pub fn validate(&self, draft: &AssetDraft<'_>, selection: &Selection) -> Validated {
        if let Some(content) = self.accept_if_plain(draft, selection) {
            return Validated { content, findings: Vec::new() };
        }
        let mut validation = Validation {
            validator: self,
            draft,
            files: draft.files(selection),
            placement: Placement::default(),
        };
        if !validation.accept_by_hash() {
            validation.place_chunks();
            validation.check_surplus();
            validation.check_document();
            if self.are_lists_known.is_some() && !draft.is_packing_list {
                validation.check_unlisted();
                validation.check_start();
                validation.check_inner_id();
                validation.check_one_of_several_copies();
            }
        }
        // Only parsing can show that a file is the packing list, so one that was not parsed is not served.
        if draft.is_packing_list && draft.as_read.is_none() {
            validation.withhold();
        }
        let finding = |fault: &ChunkFault| {
            let finding = Finding::new(fault.code, &fault.message);
            draft.blame(selection, fault.chunk, finding)
        };
        Validated {
            content: validation.content(),
            findings: validation.placement.faults.iter().map(finding).collect(),
        }
    }

    /// Returns the content without any read if it is one file of the size that the map and the list both state, as
    /// nearly all assets are.
    fn accept_if_plain(&self, draft: &AssetDraft<'_>, selection: &Selection) -> Option<Content> {
        let [stated] = &draft.entry.chunks[..] else { return None };
        let file = draft.candidates(selection).next()?.file.as_ref()?;
        let is_plain = draft.listed_size() == Some(file.size())
            && stated.length.or(file.size()) == Some(file.size())
            && matches!(stated.offset, Number::Absent | Number::Is(0));
        (is_plain && !self.could_be_swapped(draft) && !is_track_with_copies(draft))
            .then(|| Content::of_file(file.clone()))
    }

    /// Returns whether another track file has the same size, so that the size does not prove which file this is.
    fn could_be_swapped(&self, draft: &AssetDraft<'_>) -> bool {
        let has_rival = |size| size >= MIN_TRACK_SIZE && self.track_sizes.get(&size) > Some(&1);
        draft.listed_size().is_some_and(has_rival) && draft.is_track_file()
    }

    /// Returns whether the `inner` Id, found inside the asset `own`, is that of another asset in the map.
    pub fn is_id_of_another_asset(&self, inner: Uuid, own: Uuid) -> bool {
        inner != own && self.index_by_id.contains_key(&inner)
    }
}

fn is_track_with_copies(draft: &AssetDraft<'_>) -> bool {
    draft.copy_count() > 1 && draft.is_track_file() && draft.listed_size() >= Some(MIN_TRACK_SIZE)
}

impl Validation<'_, '_> {
    fn content(&self) -> Content {
        Content::new(self.placement.size, self.files.clone(), self.placement.extents.clone())
    }

    fn only_file(&self) -> Option<&ChunkFile> {
        if let [Some(file)] = &self.files[..] { Some(file) } else { None }
    }

    fn has_hash(&self, content: &Content) -> Option<bool> {
        evidence::has_hash(content, self.draft.hash(), self.validator.scope)
    }

    /// Returns whether the first `length` bytes of the first file are a whole XML document that could be the asset.
    fn is_whole_xml(&self, length: u64) -> bool {
        let start =
            Content::new(length, self.files[..1].to_vec(), vec![Extent { start: 0, length, chunk: 0 }]);
        self.draft.may_be_xml() && matches!(evidence::as_xml(&start, self.draft.entry.id), XmlEvidence::Whole)
    }

    /// Marks all of the asset's bytes as missing, so that every read fails.
    fn withhold(&mut self) {
        self.placement.extents.clear();
        self.placement.size = self.placement.size.max(1);
    }

    /// Withholds the asset, and reports this fault in place of all others.
    fn reject(&mut self, code: Code, message: String) {
        self.withhold();
        self.placement.faults = vec![ChunkFault { code, chunk: 0, message }];
    }

    /// Accepts a file that has the right hash, although its packing list states another size. Returns false for any
    /// other file.
    fn accept_by_hash(&mut self) -> bool {
        let Some((file, listed)) = self.only_file().zip(self.draft.listed_size()) else { return false };
        let size = file.size();
        let whole = Content::of_file(file.clone());
        let looks_whole = || size <= SMALL_FILE || self.draft.may_be_xml() || evidence::ends_as_track(&whole);
        if size == listed || !looks_whole() || self.has_hash(&whole) != Some(true) {
            return false;
        }
        let message =
            format!("it has {size} bytes and the right hash, and its packing list says {listed} bytes");
        let faults = vec![ChunkFault { code: Code::WrongSize, chunk: 0, message }];
        self.placement = Placement { size, extents: whole.extents().collect(), faults };
        true
    }

    fn place_chunks(&mut self) {
        let facts = self.draft.entry.chunks.iter().zip(&self.files).map(|(stated, file)| ChunkFacts {
            offset: stated.offset,
            length: stated.length,
            file_size: file.as_ref().map(ChunkFile::size),
        });
        self.placement =
            place(&facts.collect::<Vec<_>>(), self.draft.listed_size(), |length| self.is_whole_xml(length));
    }

    /// Withholds each file that is too long, unless its surplus is shown to be at its end. After FTP in text mode,
    /// the surplus may be anywhere.
    fn check_surplus(&mut self) {
        if self.placement.faults.iter().all(|fault| fault.code != Code::LongChunk) {
            return;
        }
        let content = self.content();
        let by_hash = if content.is_complete() { self.has_hash(&content) } else { None };
        let is_at_end = |extent: &Extent| {
            let Some(file) = self.files[extent.chunk].as_ref().filter(|file| file.size() > extent.length)
            else {
                return true;
            };
            by_hash.unwrap_or_else(|| {
                evidence::has_only_zeros_from(file, extent.length)
                    || extent.end() == content.size() && evidence::ends_as_track(&content)
                    || self.files.len() == 1 && self.is_whole_xml(extent.length)
            })
        };
        let (certain, doubtful): (Vec<Extent>, Vec<Extent>) = content.extents().partition(is_at_end);
        let doubtful: std::collections::HashSet<usize> = doubtful.iter().map(|extent| extent.chunk).collect();
        let is_unhashed = by_hash.is_none() && content.is_complete() && self.draft.hash().is_some();
        for fault in &mut self.placement.faults {
            if fault.code == Code::LongChunk && doubtful.contains(&fault.chunk) {
                fault.code = Code::SizeMismatch;
                fault.message += "; the surplus may be anywhere in it, as after a transfer in text mode";
                if is_unhashed {
                    let limit = text::size(evidence::MAX_READ);
                    fault.message += &format!(". Past {limit}, only verify and join hash a file to find out");
                }
            }
        }
        self.placement.extents = certain;
    }

    /// Reports a badly edited or replaced document as such, since its wrong size is only a symptom.
    fn check_document(&mut self) {
        let has_error = self.placement.faults.iter().any(|fault| fault.code.severity() == Severity::Error);
        if !has_error || !self.draft.may_be_xml() {
            return;
        }
        let Some(file) = self.only_file() else { return };
        match evidence::as_xml(&Content::of_file(file.clone()), self.draft.entry.id) {
            XmlEvidence::Broken(cause) if self.draft.is_packing_list => {
                self.reject(Code::UnreadablePackingList, cause)
            }
            XmlEvidence::Broken(cause) => self.reject(Code::BrokenXml, cause),
            XmlEvidence::Foreign(what) => self.reject(Code::IdMismatch, format!("it is {what}")),
            XmlEvidence::Whole | XmlEvidence::Neither => {}
        }
    }

    /// Makes an asset that no packing list names end in an error if it may be cut off, so that it has no false end of
    /// file.
    fn check_unlisted(&mut self) {
        let draft = self.draft;
        let content = self.content();
        let has_lengths = draft.entry.chunks.iter().all(|chunk| chunk.length.get().is_some());
        if !draft.listings.is_empty() || !content.is_complete() {
            return;
        }
        if self.validator.are_lists_known == Some(false)
            && !has_lengths
            && self.is_foreign(evidence::start_of(&content))
        {
            let message = "its packing list can't be read, and it does not start as a file of its name does";
            return self.reject(Code::UnknownSize, message.into());
        }
        let is_whole =
            || has_lengths || evidence::ends_as_track(&content) || self.is_whole_xml(content.size());
        let (code, message) = if evidence::is_cut_off_track(&content) {
            if evidence::ends_as_track(&content) {
                let message = "its footer is not where its header says, as after a transfer in text mode";
                return self.reject(Code::SizeMismatch, message.into());
            }
            (Code::CutOffTrack, "it ends before the footer that its header points to")
        } else if self.validator.are_lists_known == Some(false) && !is_whole() {
            (Code::UnknownSize, "its packing list can't be read, and nothing else says how long it should be")
        } else {
            return;
        };
        // One missing byte at the end makes the last read fail.
        self.placement.size += 1;
        self.placement.faults.push(ChunkFault { code, chunk: 0, message: message.into() });
    }

    /// Withholds a first file that is something else under the asset's name. Only a file whose size is wrong, or
    /// can't be checked, is read.
    fn check_start(&mut self) {
        let (Some(Some(file)), Some(stated)) = (self.files.first(), self.draft.entry.chunks.first()) else {
            return;
        };
        let is_of_size = |fault: &ChunkFault| {
            fault.chunk == 0 && matches!(fault.code, Code::ShortChunk | Code::SizeMismatch)
        };
        let size_fault = self.placement.faults.iter().position(is_of_size);
        let is_unchecked = stated.length.get().is_none() && !self.content().is_complete();
        if stated.offset.or(0) != Some(0) || size_fault.is_none() && !is_unchecked {
            return;
        }
        let file = Content::of_file(file.clone());
        let start = evidence::start_of(&file);
        if let Some(fault) = size_fault {
            let inner = documents::inner_ids(&file);
            if !inner.is_empty() && !inner.contains(&self.draft.entry.id) {
                let message = format!("it is another asset: the Id inside it is {}", text::list(inner));
                return self.reject(Code::IdMismatch, message);
            }
            if start == FileStart::WebPage {
                self.placement.faults[fault].message += "; it is a web page, as a refused download leaves";
            }
        }
        if self.is_foreign(start) {
            self.placement.extents.retain(|extent| extent.chunk != 0);
        }
    }

    /// Returns whether an asset of this kind can't start like this.
    fn is_foreign(&self, start: FileStart) -> bool {
        match start {
            FileStart::Track => self.draft.is_xml(),
            FileStart::Xml => self.draft.is_track_file(),
            FileStart::WebPage => true,
            FileStart::Zeros | FileStart::Other => self.draft.is_track_file() || self.draft.is_xml(),
        }
    }

    /// Reports a copy of a track that looks unfinished, so that another copy is preferred. A copier may set a file's
    /// size before it has the bytes.
    fn check_one_of_several_copies(&mut self) {
        let content = self.content();
        if !is_track_with_copies(self.draft) || !content.is_complete() {
            return;
        }
        let inner = documents::inner_ids(&content);
        let (code, message) = if evidence::start_of(&content) == FileStart::Zeros {
            (Code::NoId, "it starts with nothing but zeros".into())
        } else if !inner.is_empty() && !inner.contains(&self.draft.entry.id) {
            (Code::NoId, format!("the Id inside it is {}", text::list(inner)))
        } else if evidence::is_cut_off_track(&content) {
            (Code::NoFooter, "it has no footer where its header puts one".into())
        } else {
            return;
        };
        self.placement.faults.push(ChunkFault { code, chunk: 0, message });
    }

    /// Rejects a doubtful file that bears the Id of another asset in the map.
    fn check_inner_id(&mut self) {
        let own = self.draft.entry.id;
        let content = self.content();
        let is_doubtful = self.validator.could_be_swapped(self.draft)
            || self.draft.listings.is_empty()
            || !content.is_complete();
        if !is_doubtful {
            return;
        }
        let inner = documents::inner_ids(&content);
        if let Some(other) = inner.iter().find(|&&id| self.validator.is_id_of_another_asset(id, own))
            && !inner.contains(&own)
            && self.has_hash(&content) != Some(true)
        {
            self.reject(
                Code::IdMismatch,
                format!("the Id inside it is {other}, which is another asset of this map"),
            );
        }
    }
}
