//! Turns the map's entries into drafts: one for each asset, with each chunk's candidates on the copies of its volume.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::sync::Arc;

use dcp_format::asset_map::{Chunk, MapEntry, PackingListFlag};
use dcp_format::chunk_path::{self, PathError};
use smallvec::{SmallVec, smallvec};
use uuid::Uuid;

use super::draft::{AssetDraft, Candidate, ChunkDraft};
use super::locate::{Located, Locator};
use crate::catalog::map_file::MapFile;
use crate::catalog::volume_set::Volume;
use crate::finding::{Code, Finding};
use crate::text;

/// Makes the drafts of one asset map.
pub(super) struct Drafter<'a> {
    pub map_file: &'a MapFile,
    pub volume_count: u32,
    /// Every copy of every volume that is present, sorted by index.
    pub volumes: &'a [Volume],
    /// The folders that have this map, and whose volume index can't be told.
    pub unknown: &'a [Arc<MapFile>],
    pub locator: &'a Locator<'a>,
}

pub(super) struct Drafts<'a> {
    pub all: Vec<AssetDraft<'a>>,
    pub index_by_id: HashMap<Uuid, usize>,
}

/// Counts the chunks that lay in another folder than their volume's, by volume and folder.
type Misplaced = BTreeMap<(u32, PathBuf), usize>;

impl<'a> Drafter<'a> {
    pub fn draft_all(&self, findings: &mut Vec<Finding>) -> Drafts<'a> {
        self.check_header(findings);
        let entries = &self.map_file.map.assets;
        let mut drafts = Drafts {
            all: Vec::with_capacity(entries.len()),
            index_by_id: HashMap::with_capacity(entries.len()),
        };
        let mut misplaced = Misplaced::new();
        for (position, entry) in entries.iter().enumerate() {
            let index = *drafts.index_by_id.entry(entry.id).or_insert(drafts.all.len());
            match drafts.all.get_mut(index) {
                Some(first) => self.merge(first, entry),
                None => drafts.all.push(self.draft(position, entry, &mut misplaced)),
            }
        }
        for ((volume, folder), count) in misplaced {
            let message = format!("it holds {} of volume {volume}", text::count(count, "file"));
            findings.push(Finding::new(Code::MisplacedChunks, message).on_volume(volume).in_file(folder));
        }
        drafts
    }

    fn in_map(&self, code: Code, message: impl Into<String>) -> Finding {
        Finding::new(code, message).in_file(&self.map_file.path)
    }

    fn check_header(&self, findings: &mut Vec<Finding>) {
        let map = &self.map_file.map;
        if map.header.namespace != map.header.standard.map_namespace() {
            findings.push(
                self.in_map(Code::UnknownNamespace, format!("its namespace is \"{}\"", map.header.namespace)),
            );
        }
        if map.volume_count.get() != Some(self.volume_count.into()) {
            let stated =
                map.volume_count.get().map_or("missing or no number".into(), |count| count.to_string());
            let message =
                format!("its VolumeCount is {stated}, and its chunks call for {}", self.volume_count);
            findings.push(self.in_map(Code::VolumeCount, message));
        }
        for id in &map.bad_ids {
            findings.push(self.in_map(Code::SkippedEntry, format!("an asset's Id \"{id}\" is not a UUID")));
        }
    }

    /// Reports a second entry for an asset, and drops the asset's candidates if the two disagree. A repeated entry is
    /// the same asset again, never more chunks of it.
    fn merge(&self, draft: &mut AssetDraft<'a>, again: &MapEntry) {
        let agree = |(a, b): (&Chunk, &Chunk)| {
            chunk_path::readings(&a.path) == chunk_path::readings(&b.path)
                && a.volume() == b.volume()
                && a.offset.get().unwrap_or(0) == b.offset.get().unwrap_or(0)
                && a.length.get().zip(b.length.get()).is_none_or(|(a, b)| a == b)
        };
        let first = draft.entry;
        if first.chunks.len() == again.chunks.len() && first.chunks.iter().zip(&again.chunks).all(agree) {
            draft.findings.push(self.in_map(Code::RepeatedEntry, "it has the same entry more than once"));
        } else if !draft.findings.iter().any(Finding::is_error) {
            let paths = |entry: &MapEntry| text::first_few(entry.chunks.iter().map(|chunk| &chunk.path));
            let message =
                format!("it has two entries that disagree, for {} and for {}", paths(first), paths(again));
            draft.findings.insert(0, self.in_map(Code::ConflictingEntries, message));
            for chunk in &mut draft.chunks {
                chunk.candidates = smallvec![Candidate::default()];
            }
        }
    }

    fn draft(&self, position: usize, entry: &'a MapEntry, misplaced: &mut Misplaced) -> AssetDraft<'a> {
        let mut draft = AssetDraft::new(position, entry);
        if entry.chunks.is_empty() {
            draft.findings.push(self.in_map(Code::BadEntry, "an asset has no Chunk"));
        }
        let mut absent: BTreeMap<u32, Vec<&str>> = BTreeMap::new();
        for (chunk_index, chunk) in entry.chunks.iter().enumerate() {
            let mut drafted =
                ChunkDraft { volume: chunk.volume().unwrap_or(1), path: None, candidates: SmallVec::new() };
            let lookup = self.find(chunk, &mut drafted, &mut draft.findings, misplaced);
            if let Some(joined) = self.candidate_from_partial_join(entry, chunk_index, &drafted) {
                drafted.candidates = smallvec![joined];
            } else if let Err(finding) = lookup {
                draft.findings.push(finding.on_volume(drafted.volume));
            } else if drafted.candidates.is_empty() {
                absent.entry(drafted.volume).or_default().push(&chunk.path);
            }
            if drafted.candidates.is_empty() {
                drafted.candidates.push(Candidate::default());
            }
            draft.chunks.push(drafted);
        }
        for (volume, paths) in absent {
            let more = if paths.len() > 1 { format!(" and {} more", paths.len() - 1) } else { String::new() };
            let message =
                format!("volume {volume} of {} is missing, with {}{more}", self.volume_count, paths[0]);
            draft.findings.push(Finding::new(Code::MissingVolume, message).on_volume(volume));
        }
        draft
    }

    /// Returns an unfinished join's copy of the chunk, if that should replace the candidates on the volumes.
    fn candidate_from_partial_join(
        &self,
        entry: &MapEntry,
        chunk_index: usize,
        chunk: &ChunkDraft<'_>,
    ) -> Option<Candidate<'a>> {
        let stamps_on_volumes =
            || chunk.candidates.iter().filter_map(|candidate| Some(candidate.file.as_ref()?.stored.stamp));
        // No hash vouches for a packing list, so the one on a volume may be a mended one.
        if entry.packing_list != PackingListFlag::No && stamps_on_volumes().next().is_some() {
            return None;
        }
        let file = self
            .locator
            .scope
            .options
            .partial_join
            .get((self.map_file.fingerprint, entry.id, chunk_index), stamps_on_volumes())?;
        let readings = chunk_path::readings(&entry.chunks[chunk_index].path).unwrap_or_default();
        let path = readings.get(usize::from(file.reading)).map(|path| path.as_str().into());
        Some(Candidate { file: Some(file.clone()), path, ..Candidate::default() })
    }

    /// Fills in the path and the candidates of `drafted`. It gets no candidates if the chunk's volume is absent.
    fn find(
        &self,
        chunk: &Chunk,
        drafted: &mut ChunkDraft<'a>,
        findings: &mut Vec<Finding>,
        misplaced: &mut Misplaced,
    ) -> Result<(), Box<Finding>> {
        let readings = chunk_path::readings(&chunk.path).map_err(|error| {
            let code = if error == PathError::Empty { Code::BadEntry } else { Code::UnsafePath };
            self.in_map(code, format!("the Path \"{}\" {error}", chunk.path))
        })?;
        let share = |path: &String| {
            if **path == *chunk.path { Arc::clone(&chunk.path) } else { path.as_str().into() }
        };
        drafted.path = readings.last().map(share);
        if chunk.volume().is_none() {
            let message = format!("the VolumeIndex of {} is not a number from 1 up", chunk.path);
            if self.volume_count > 1 {
                return Err(self.in_map(Code::BadEntry, message).into());
            }
            findings.push(self.in_map(Code::VolumeCount, message));
        }
        let index = drafted.volume;
        let from_first = &self.volumes[self.volumes.partition_point(|volume| volume.index < index)..];
        for map_file in
            from_first.iter().take_while(|volume| volume.index == index).map(|volume| &*volume.map_file)
        {
            drafted.candidates.push(candidate_from(
                map_file,
                self.locator.locate(map_file, &chunk.path, &readings),
                chunk,
            ));
        }
        let is_nowhere = drafted
            .candidates
            .iter()
            .all(|candidate| candidate.file.is_none() && candidate.findings.is_empty());
        if is_nowhere && self.volume_count > 1 && self.locator.is_own_name(&readings, index) {
            let folders = self.volumes.iter().map(|volume| &volume.map_file).chain(self.unknown);
            let locate = |map_file: &'a Arc<MapFile>| {
                Some(candidate_from(
                    map_file,
                    Ok(Some(self.locator.locate_if_listed(map_file, &chunk.path, &readings)?)),
                    chunk,
                ))
            };
            let elsewhere: SmallVec<_> = folders.filter_map(locate).collect();
            for map_file in elsewhere.iter().filter_map(|candidate: &Candidate<'_>| candidate.map_file) {
                *misplaced.entry((index, map_file.root().into())).or_default() += 1;
            }
            if !elsewhere.is_empty() {
                drafted.candidates = elsewhere;
            }
        }
        Ok(())
    }
}

/// Turns the result of looking for a chunk in one folder into a candidate, with warnings about its name.
fn candidate_from<'a>(
    map_file: &'a MapFile,
    lookup: Result<Option<Located>, Box<Finding>>,
    chunk: &Chunk,
) -> Candidate<'a> {
    let volume = chunk.volume().unwrap_or(1);
    let Located { file, path, is_literal } = match lookup {
        Ok(Some(located)) => located,
        Ok(None) => return Candidate { map_file: Some(map_file), ..Candidate::default() },
        Err(finding) => {
            return Candidate {
                map_file: Some(map_file),
                findings: vec![finding.on_volume(volume)],
                ..Candidate::default()
            };
        }
    };
    let warn =
        |code, message: String| Finding::new(code, message).on_volume(volume).in_file(file.stored.path());
    let mut findings = Vec::new();
    if !is_literal {
        findings.push(warn(Code::InexactPath, format!("the map spells it \"{}\"", chunk.path)));
    }
    if !chunk_path::is_portable(&path) {
        findings
            .push(warn(Code::UnportableName, "its name has characters outside A-Z a-z 0-9 - _ . /".into()));
    }
    Candidate { map_file: Some(map_file), file: Some(file), path: Some(path), findings }
}
