//! Takes the soundest files for an asset, keeps the other copies as spares, and says what is wrong with the rest.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use super::draft::{Draft, Offer, Selection};
use super::judgement::{Judge, Judgement};
use super::renamed::{Strays, Wanted};
use crate::catalog::asset::{Asset, AssetKind, Rare};
use crate::catalog::content::{ChunkFile, Content};
use crate::catalog::map_file::MapFile;
use crate::finding::{self, Code, Finding};

pub(super) struct Chooser<'a> {
    pub strays: Strays<'a>,
    /// By volume folder: how many of its files are at fault where another copy's are not.
    pub faults: HashMap<PathBuf, usize>,
    pub files_found_elsewhere: Vec<PathBuf>,
}

/// Each chunk's Path, normalised, with `None` for one that was refused.
pub(super) type ChunkPaths = smallvec::SmallVec<[Option<Arc<str>>; 1]>;

impl<'a> Chooser<'a> {
    pub fn new(strays: Strays<'a>) -> Self {
        Self { strays, faults: HashMap::new(), files_found_elsewhere: Vec::new() }
    }

    /// The asset, still without a name, and its chunks' paths to choose one by.
    pub fn finish(
        &mut self,
        mut draft: Draft<'a>,
        judge: &Judge<'_>,
        findings: &mut Vec<Finding>,
    ) -> (Asset, ChunkPaths) {
        settle_wrapped_sizes(&mut draft);
        prefer_listing_that_files_bear_out(&mut draft);
        let (mut selection, mut judgement) = best(&draft, judge);
        if judgement.is_damaged() && !draft.is_packing_list && self.offer_renamed(&mut draft) {
            (selection, judgement) = best(&draft, judge);
        }
        let mut own = std::mem::take(&mut draft.findings);
        let is_faulty = judgement.is_damaged() || own.iter().any(Finding::is_error);
        for place in 0..draft.chunks.len() {
            own.extend(self.findings_of(&draft, place, selection[place], is_faulty));
        }
        own.append(&mut judgement.findings);
        let is_unlisted = draft.listings.is_empty() && !draft.is_packing_list;
        if is_unlisted && judge.are_lists_known == Some(true) {
            own.push(draft.blame(
                &selection,
                0,
                Finding::new(Code::NotInPackingList, "no packing list names it"),
            ));
        }
        let is_damaged = !judgement.content.is_complete() || own.iter().any(Finding::is_error);
        let is_unsupported = finding::are_only_unsupported(&own);
        let mut rare = Rare::default();
        if draft.copy_count() > 1 {
            own.extend(self.check_other_copies(&draft, &selection, is_damaged));
            rare.spares = spares(&draft, &selection, &judgement.content);
        }
        findings.extend(own.into_iter().map(|finding| finding.for_asset(draft.entry.id)));
        self.note_files_found_elsewhere(&draft);

        let paths = draft.chunks.iter().zip(draft.offers(&selection));
        let paths = paths.map(|(chunk, offer)| offer.path.clone().or(chunk.path.clone())).collect();
        rare.measured_hash = draft.as_read.map(|as_read| as_read.1);
        let asset = Asset {
            id: draft.entry.id,
            path: draft.entry.chunks.first().map(|chunk| Arc::clone(&chunk.path)).unwrap_or_default(),
            entry: draft.position as u32,
            kind: if draft.is_packing_list { AssetKind::PackingList } else { AssetKind::Other },
            is_damaged,
            is_unsupported,
            is_orphan: is_unlisted && judge.are_lists_known == Some(false),
            listings: draft.listings,
            content: judgement.content,
            rare: (rare.measured_hash.is_some() || !rare.spares.is_empty()).then(|| Box::new(rare)),
        };
        (asset, paths)
    }

    /// Adds the unmapped files that are the asset, if it has one chunk. True if there are any.
    pub fn offer_renamed(&mut self, draft: &mut Draft<'a>) -> bool {
        let ([chunk], [stated]) = (&draft.chunks[..], &draft.entry.chunks[..]) else { return false };
        let (Some(path), size) = (&chunk.path, draft.listed_size().or(stated.length.get())) else {
            return false;
        };
        let wanted = Wanted { id: draft.entry.id, size, hash: draft.hash() };
        let mut offers = Vec::new();
        for home in chunk.offers.iter().filter_map(|offer| offer.home) {
            for file in self.strays.find(home, &wanted) {
                let finding = renamed_finding(home, path, &file).on_volume(chunk.volume);
                let reading =
                    dcp_format::chunk_path::readings(&stated.path).map_or(0, |all| all.len() - 1) as u8;
                let file = Some(ChunkFile { stored: file, reading, is_join_copy: false });
                offers.push(Offer { home: Some(home), file, path: None, findings: vec![finding] });
            }
        }
        let is_found = !offers.is_empty();
        let chunk = &mut draft.chunks[0];
        chunk.offers.retain(|old| {
            offers.iter().all(|new| new.home.map(MapFile::root) != old.home.map(MapFile::root))
        });
        chunk.offers.insert_many(0, offers);
        is_found
    }

    /// Those of one copy of one chunk. If it `is_faulty`, they also say whether a transfer is the cause.
    fn findings_of(
        &mut self,
        draft: &Draft<'_>,
        place: usize,
        offer: usize,
        is_faulty: bool,
    ) -> Vec<Finding> {
        let chunk = &draft.chunks[place];
        let offer = &draft.chunks[place].offers[offer];
        let mut findings = offer.findings.clone();
        if !is_faulty {
            return findings;
        }
        let Some((home, path)) = offer.home.zip(chunk.path.as_ref()) else {
            return findings;
        };
        if offer.file.is_none() && findings.is_empty() {
            let mut message =
                format!("the {} is missing", if draft.is_packing_list { "packing list" } else { "file" });
            let size = draft.listed_file_size().or(draft.entry.chunks[place].length.get());
            let wanted = Wanted { id: draft.entry.id, size, hash: draft.hash() };
            if let Some(lookalike) = self.strays.lookalike(home, path, &wanted) {
                message += &format!("; {lookalike}");
            } else if home.is_in_drive_download() {
                message += "; it is in none of the download's zips, and no finished file beside them has its size and Id";
            }
            findings.push(
                Finding::new(Code::MissingChunk, message)
                    .on_volume(chunk.volume)
                    .in_file(home.root().join(&**path)),
            );
        }
        if let Some(file) = self.strays.on_its_way(home, path) {
            let message = format!("a transfer of {path} has left this behind, and has not finished");
            findings
                .push(Finding::new(Code::UnfinishedTransfer, message).on_volume(chunk.volume).in_file(file));
        }
        findings
    }

    /// The copies that are not used. One that is at fault costs no byte, and fails `verify`.
    fn check_other_copies(
        &mut self,
        draft: &Draft<'_>,
        selection: &Selection,
        is_damaged: bool,
    ) -> Vec<Finding> {
        let mut findings = Vec::new();
        for (place, (chunk, used)) in draft.chunks.iter().zip(draft.offers(selection)).enumerate() {
            let used_size = used.file.as_ref().map(ChunkFile::size);
            for (number, offer) in
                chunk.offers.iter().enumerate().filter(|&(number, _)| number != selection[place])
            {
                let is_faulty = offer.file.is_none() || offer.file.as_ref().map(ChunkFile::size) != used_size;
                let mut own = self.findings_of(draft, place, number, is_faulty);
                if is_faulty && let Some((file, used)) = offer.file.as_ref().zip(used.file.as_ref()) {
                    let code = if file.size() < used.size() { Code::ShortChunk } else { Code::SizeMismatch };
                    let size = file.size();
                    let other = used.stored.path();
                    let message = format!("it has {size} bytes, and {} has {}", other.display(), used.size());
                    own.push(Finding::new(code, message).on_volume(chunk.volume).in_file(file.stored.path()));
                }
                if is_faulty
                    && used.file.is_some()
                    && let Some(home) = offer.home
                {
                    *self.faults.entry(home.root().into()).or_default() += 1;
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

    fn note_files_found_elsewhere(&mut self, draft: &Draft<'_>) {
        for offer in draft.chunks.iter().flat_map(|chunk| &chunk.offers) {
            if let Some((home, file)) = offer.home.zip(offer.file.as_ref())
                && (file.stored.directory != home.directory || offer.path.is_none())
            {
                self.files_found_elsewhere.push(file.stored.path());
            }
        }
    }
}

fn renamed_finding(home: &MapFile, path: &str, file: &crate::storage::StoredFile) -> Finding {
    let real = file.path();
    if home.loose_files().any(|loose| loose.path() == real) {
        return Finding::new(Code::LooseFile, format!("it is the download's {path}")).in_file(real);
    }
    let message = format!(
        "a cinema server will not find it: it is at {}",
        real.strip_prefix(home.root()).unwrap_or(&real).display()
    );
    Finding::new(Code::MissingChunk, message).excused_as(Code::RenamedFile).in_file(home.root().join(path))
}

/// A zip from macOS keeps only the low 32 bits of a size. The package knows the rest.
fn settle_wrapped_sizes(draft: &mut Draft<'_>) {
    let listed = draft.listed_file_size();
    for (chunk, stated) in draft.chunks.iter_mut().zip(&draft.entry.chunks) {
        let Some(size) = listed.or(stated.length.get()) else { continue };
        for file in chunk.offers.iter_mut().filter_map(|offer| offer.file.as_mut()) {
            file.stored.settle_size(size);
        }
    }
}

/// Where packing lists disagree on the size, the one that the files bear out counts.
fn prefer_listing_that_files_bear_out(draft: &mut Draft<'_>) {
    if draft.listings.iter().any(|listed| Some(listed.entry.size) != draft.listed_size()) {
        let first = draft.selections().next().unwrap_or_default();
        let on_disk = draft.files(&first).iter().flatten().map(ChunkFile::size).fold(0, u64::saturating_add);
        draft.listings.sort_by_key(|listed| listed.entry.size != on_disk);
    }
}

/// The first with no finding, or else the least bad.
fn best(draft: &Draft<'_>, judge: &Judge<'_>) -> (Selection, Judgement) {
    let mut selections = draft.selections();
    let first = match &draft.as_read {
        Some(as_read) => return (as_read.0.clone(), judge.judge(draft, &as_read.0)),
        None => selections.next().unwrap_or_default(),
    };
    let badness = |judgement: &Judgement| {
        let present: u64 = judgement.content.extents().map(|extent| extent.length).sum();
        (judgement.is_damaged(), judgement.content.size() - present, judgement.findings.len())
    };
    let mut best = (judge.judge(draft, &first), first);
    for selection in selections {
        if badness(&best.0) == (false, 0, 0) {
            break;
        }
        let judgement = judge.judge(draft, &selection);
        if badness(&judgement) < badness(&best.0) {
            best = (judgement, selection);
        }
    }
    (best.1, best.0)
}

/// Between them they have every other file that has the size of the one in use.
fn spares(draft: &Draft<'_>, selection: &Selection, content: &Content) -> Vec<Content> {
    let alike = |place: usize| -> Vec<&ChunkFile> {
        let offers = &draft.chunks[place].offers;
        let size = content.files()[place].as_ref().map(ChunkFile::size);
        let others = offers.iter().enumerate().filter(|&(number, _)| number != selection[place]);
        others.filter_map(|(_, offer)| offer.file.as_ref()).filter(|file| Some(file.size()) == size).collect()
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
