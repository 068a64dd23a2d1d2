//! Selects the best files for an asset, keeps its other copies as spares, and reports what is wrong with the rest.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use super::draft::{AssetDraft, Candidate, Selection};
use super::renamed::{UnmappedFiles, WantedAsset};
use super::validation::{Validated, Validator};
use crate::catalog::asset::{Asset, AssetKind, Extras};
use crate::catalog::content::{ChunkFile, Content};
use crate::catalog::map_file::MapFile;
use crate::finding::{self, Code, Finding};

/// Turns the drafts of one set into assets.
pub(super) struct Chooser<'a> {
    pub unmapped_files: UnmappedFiles<'a>,
    /// How many files in each volume folder are faulty where another copy's are not.
    pub faults: HashMap<PathBuf, usize>,
    /// The paths of the candidates that don't lie where the map says.
    pub files_found_elsewhere: Vec<PathBuf>,
}

/// The normalised Path of each chunk, with `None` for one that was refused.
pub(super) type ChunkPaths = smallvec::SmallVec<[Option<Arc<str>>; 1]>;

impl<'a> Chooser<'a> {
    pub fn new(unmapped_files: UnmappedFiles<'a>) -> Self {
        Self { unmapped_files, faults: HashMap::new(), files_found_elsewhere: Vec::new() }
    }

    /// Selects the draft's files. Returns the asset, which has no final path yet, and its chunks' paths to choose one
    /// by.
    pub fn finish(
        &mut self,
        mut draft: AssetDraft<'a>,
        validator: &Validator<'_>,
        findings: &mut Vec<Finding>,
    ) -> (Asset, ChunkPaths) {
        settle_wrapped_sizes(&mut draft);
        prefer_listing_that_files_bear_out(&mut draft);
        let (mut selection, mut validated) = best(&draft, validator);
        if validated.is_damaged() && !draft.is_packing_list && self.add_renamed_candidates(&mut draft) {
            (selection, validated) = best(&draft, validator);
        }
        let mut own = std::mem::take(&mut draft.findings);
        let is_faulty = validated.is_damaged() || own.iter().any(Finding::is_error);
        for chunk_index in 0..draft.chunks.len() {
            own.extend(self.findings_of(&draft, chunk_index, selection[chunk_index], is_faulty));
        }
        own.append(&mut validated.findings);
        let is_unlisted = draft.listings.is_empty() && !draft.is_packing_list;
        if is_unlisted && validator.are_lists_known == Some(true) {
            own.push(draft.blame(
                &selection,
                0,
                Finding::new(Code::NotInPackingList, "no packing list names it"),
            ));
        }
        let is_damaged = !validated.content.is_complete() || own.iter().any(Finding::is_error);
        let is_unsupported = finding::are_only_unsupported(&own);
        let mut extras = Extras::default();
        if draft.copy_count() > 1 {
            own.extend(self.check_other_copies(&draft, &selection, is_damaged));
            extras.spares = spares(&draft, &selection, &validated.content);
        }
        findings.extend(own.into_iter().map(|finding| finding.for_asset(draft.entry.id)));
        self.note_files_found_elsewhere(&draft);

        let paths = draft.chunks.iter().zip(draft.candidates(&selection));
        let paths = paths.map(|(chunk, candidate)| candidate.path.clone().or(chunk.path.clone())).collect();
        extras.measured_hash = draft.as_read.map(|as_read| as_read.1);
        let asset = Asset {
            id: draft.entry.id,
            path: draft.entry.chunks.first().map(|chunk| Arc::clone(&chunk.path)).unwrap_or_default(),
            entry: draft.position as u32,
            kind: if draft.is_packing_list { AssetKind::PackingList } else { AssetKind::Other },
            is_damaged,
            is_unsupported,
            is_orphan: is_unlisted && validator.are_lists_known == Some(false),
            listings: draft.listings,
            content: validated.content,
            extras: (extras.measured_hash.is_some() || !extras.spares.is_empty()).then(|| Box::new(extras)),
        };
        (asset, paths)
    }

    /// Adds as candidates the unmapped files that prove to be the asset. Returns false if there are none, or if the
    /// asset has several chunks.
    pub fn add_renamed_candidates(&mut self, draft: &mut AssetDraft<'a>) -> bool {
        let ([chunk], [stated]) = (&draft.chunks[..], &draft.entry.chunks[..]) else { return false };
        let size = draft.listed_size().or(stated.length.get());
        let Some(path) = &chunk.path else {
            return false;
        };
        let wanted = WantedAsset { id: draft.entry.id, size, hash: draft.hash() };
        let mut candidates = Vec::new();
        for map_file in chunk.candidates.iter().filter_map(|candidate| candidate.map_file) {
            for file in self.unmapped_files.find(map_file, &wanted) {
                let finding = renamed_finding(map_file, path, &file).on_volume(chunk.volume);
                let reading =
                    dcp_format::chunk_path::readings(&stated.path).map_or(0, |all| all.len() - 1) as u8;
                let file = Some(ChunkFile { stored: file, reading, is_join_copy: false });
                candidates.push(Candidate {
                    map_file: Some(map_file),
                    file,
                    path: None,
                    findings: vec![finding],
                });
            }
        }
        let is_found = !candidates.is_empty();
        let chunk = &mut draft.chunks[0];
        chunk.candidates.retain(|old| {
            candidates.iter().all(|new| new.map_file.map(MapFile::root) != old.map_file.map(MapFile::root))
        });
        chunk.candidates.insert_many(0, candidates);
        is_found
    }

    /// Returns the findings of one candidate for one chunk. With `is_faulty`, they also say whether its file is
    /// missing, and whether an unfinished transfer is the cause.
    fn findings_of(
        &mut self,
        draft: &AssetDraft<'_>,
        chunk_index: usize,
        candidate: usize,
        is_faulty: bool,
    ) -> Vec<Finding> {
        let chunk = &draft.chunks[chunk_index];
        let candidate = &draft.chunks[chunk_index].candidates[candidate];
        let mut findings = candidate.findings.clone();
        if !is_faulty {
            return findings;
        }
        let Some((map_file, path)) = candidate.map_file.zip(chunk.path.as_ref()) else {
            return findings;
        };
        if candidate.file.is_none() && findings.is_empty() {
            let mut message =
                format!("the {} is missing", if draft.is_packing_list { "packing list" } else { "file" });
            let size = draft.listed_file_size().or(draft.entry.chunks[chunk_index].length.get());
            let wanted = WantedAsset { id: draft.entry.id, size, hash: draft.hash() };
            if let Some(describe_lookalike) = self.unmapped_files.describe_lookalike(map_file, path, &wanted)
            {
                message += &format!("; {describe_lookalike}");
            } else if map_file.is_in_drive_download() {
                message += "; it is in none of the download's zips, and no finished file beside them has its size and Id";
            }
            findings.push(
                Finding::new(Code::MissingChunk, message)
                    .on_volume(chunk.volume)
                    .in_file(map_file.root().join(&**path)),
            );
        }
        if let Some(file) = self.unmapped_files.partial_file(map_file, path) {
            let message = format!("a transfer of {path} has left this behind, and has not finished");
            findings
                .push(Finding::new(Code::UnfinishedTransfer, message).on_volume(chunk.volume).in_file(file));
        }
        findings
    }

    /// Returns the findings of the candidates that were not selected. A faulty spare costs no byte, but fails
    /// `verify`.
    fn check_other_copies(
        &mut self,
        draft: &AssetDraft<'_>,
        selection: &Selection,
        is_damaged: bool,
    ) -> Vec<Finding> {
        let mut findings = Vec::new();
        for (chunk_index, (chunk, used)) in draft.chunks.iter().zip(draft.candidates(selection)).enumerate() {
            let used_size = used.file.as_ref().map(ChunkFile::size);
            for (number, candidate) in
                chunk.candidates.iter().enumerate().filter(|&(number, _)| number != selection[chunk_index])
            {
                let is_faulty =
                    candidate.file.is_none() || candidate.file.as_ref().map(ChunkFile::size) != used_size;
                let mut own = self.findings_of(draft, chunk_index, number, is_faulty);
                if is_faulty && let Some((file, used)) = candidate.file.as_ref().zip(used.file.as_ref()) {
                    let code = if file.size() < used.size() { Code::ShortChunk } else { Code::SizeMismatch };
                    let size = file.size();
                    let other = used.stored.path();
                    let message = format!("it has {size} bytes, and {} has {}", other.display(), used.size());
                    own.push(Finding::new(code, message).on_volume(chunk.volume).in_file(file.stored.path()));
                }
                if is_faulty
                    && used.file.is_some()
                    && let Some(map_file) = candidate.map_file
                {
                    *self.faults.entry(map_file.root().into()).or_default() += 1;
                }
                let costs_no_byte =
                    |finding: &Finding| finding.is_error() && (!is_damaged || used.file.is_some());
                findings.extend(
                    own.into_iter()
                        .map(|f| if costs_no_byte(&f) { f.excused_as(Code::DamagedCopy) } else { f }),
                );
            }
        }
        findings
    }

    fn note_files_found_elsewhere(&mut self, draft: &AssetDraft<'_>) {
        for candidate in draft.chunks.iter().flat_map(|chunk| &chunk.candidates) {
            if let Some((map_file, file)) = candidate.map_file.zip(candidate.file.as_ref())
                && (file.stored.directory != map_file.directory || candidate.path.is_none())
            {
                self.files_found_elsewhere.push(file.stored.path());
            }
        }
    }
}

fn renamed_finding(map_file: &MapFile, path: &str, file: &crate::storage::StoredFile) -> Finding {
    let real = file.path();
    if map_file.loose_files().any(|loose| loose.path() == real) {
        return Finding::new(Code::LooseFile, format!("it is the download's {path}")).in_file(real);
    }
    let message = format!(
        "a cinema server will not find it: it is at {}",
        real.strip_prefix(map_file.root()).unwrap_or(&real).display()
    );
    Finding::new(Code::MissingChunk, message)
        .excused_as(Code::RenamedFile)
        .in_file(map_file.root().join(path))
}

/// Gives the candidates the sizes that the package states, where a zip from macOS kept only the low 32 bits.
fn settle_wrapped_sizes(draft: &mut AssetDraft<'_>) {
    let listed = draft.listed_file_size();
    for (chunk, stated) in draft.chunks.iter_mut().zip(&draft.entry.chunks) {
        let Some(size) = listed.or(stated.length.get()) else { continue };
        for file in chunk.candidates.iter_mut().filter_map(|candidate| candidate.file.as_mut()) {
            file.stored.settle_size(size);
        }
    }
}

/// Puts first the listing whose size the files have, where packing lists disagree on an asset's size.
fn prefer_listing_that_files_bear_out(draft: &mut AssetDraft<'_>) {
    if draft.listings.iter().any(|listed| Some(listed.entry.size) != draft.listed_size()) {
        let first = draft.selections().next().unwrap_or_default();
        let on_disk = draft.files(&first).iter().flatten().map(ChunkFile::size).fold(0, u64::saturating_add);
        draft.listings.sort_by_key(|listed| listed.entry.size != on_disk);
    }
}

/// Returns the first selection that has no finding, or else the least damaged one.
fn best(draft: &AssetDraft<'_>, validator: &Validator<'_>) -> (Selection, Validated) {
    let mut selections = draft.selections();
    let first = match &draft.as_read {
        Some(as_read) => return (as_read.0.clone(), validator.validate(draft, &as_read.0)),
        None => selections.next().unwrap_or_default(),
    };
    let rank = |validated: &Validated| {
        let present: u64 = validated.content.extents().map(|extent| extent.length).sum();
        (validated.is_damaged(), validated.content.size() - present, validated.findings.len())
    };
    let mut best = (validator.validate(draft, &first), first);
    for selection in selections {
        if rank(&best.0) == (false, 0, 0) {
            break;
        }
        let validated = validator.validate(draft, &selection);
        if rank(&validated) < rank(&best.0) {
            best = (validated, selection);
        }
    }
    (best.1, best.0)
}

/// Returns further copies of the content, which between them use every other candidate that has the size of the
/// selected one.
fn spares(draft: &AssetDraft<'_>, selection: &Selection, content: &Content) -> Vec<Content> {
    let alike = |chunk_index: usize| -> Vec<&ChunkFile> {
        let candidates = &draft.chunks[chunk_index].candidates;
        let size = content.files()[chunk_index].as_ref().map(ChunkFile::size);
        let others = candidates.iter().enumerate().filter(|&(number, _)| number != selection[chunk_index]);
        others
            .filter_map(|(_, candidate)| candidate.file.as_ref())
            .filter(|file| Some(file.size()) == size)
            .collect()
    };
    let others: Vec<Vec<&ChunkFile>> = (0..draft.chunks.len()).map(alike).collect();
    let spare = |turn: usize| {
        let files = others.iter().zip(content.files());
        content.with_files(
            files.map(|(others, used)| others.get(turn).copied().or(used.as_ref()).cloned()).collect(),
        )
    };
    (0..others.iter().map(Vec::len).max().unwrap_or(0)).map(spare).collect()
}
