//! From the map's entries to drafts of assets: each entry once, each chunk with its file.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::sync::Arc;

use super::draft::{Draft, DraftChunk};
use crate::catalog::Volume;
use crate::catalog::locate::{Located, Locator};
use crate::catalog::volume::MapFile;
use crate::finding::{Code, Finding};
use crate::format::asset_map::{Chunk, Entry, PackingListFlag};
use crate::format::chunk_path::{self, Refusal};
use crate::text;

pub(super) struct Search<'a> {
    pub map_file: &'a Arc<MapFile>,
    pub volume_count: u32,
    pub volumes: &'a [Volume],
    pub folders: &'a [Arc<MapFile>],
    pub locator: &'a Locator<'a>,
}

/// How many chunks of each volume lay in which other folder.
type Misplaced = BTreeMap<(u32, PathBuf), usize>;

impl<'a> Search<'a> {
    pub fn draft_all(&self, findings: &mut Vec<Finding>) -> Vec<Draft<'a>> {
        self.check_header(findings);
        let entries = &self.map_file.map.assets;
        let mut drafts: Vec<Draft<'a>> = Vec::with_capacity(entries.len());
        let mut places: HashMap<_, usize> = HashMap::with_capacity(entries.len());
        let mut misplaced = Misplaced::new();
        for (position, entry) in entries.iter().enumerate() {
            match places.get(&entry.id) {
                Some(&place) => self.merge(&mut drafts[place], entry),
                None => {
                    places.insert(entry.id, drafts.len());
                    drafts.push(self.draft(position, entry, &mut misplaced));
                }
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

    /// A repeated entry is the same asset again, never more chunks of it.
    fn merge(&self, draft: &mut Draft<'a>, again: &Entry) {
        let agree = |(a, b): (&Chunk, &Chunk)| {
            chunk_path::readings(&a.path) == chunk_path::readings(&b.path)
                && a.volume() == b.volume()
                && a.offset.get().unwrap_or(0) == b.offset.get().unwrap_or(0)
                && a.length.get().zip(b.length.get()).is_none_or(|(a, b)| a == b)
        };
        let first = draft.entry;
        if first.chunks.len() == again.chunks.len() && first.chunks.iter().zip(&again.chunks).all(agree) {
            draft.findings.push(self.in_map(Code::RepeatedEntry, "it has the same entry more than once"));
        } else {
            let paths = |entry: &Entry| text::list(entry.chunks.iter().map(|chunk| &chunk.path));
            let message =
                format!("it has two entries that disagree, for {} and for {}", paths(first), paths(again));
            draft.findings.push(self.in_map(Code::ConflictingEntries, message));
            draft.chunks.iter_mut().for_each(|chunk| chunk.file = None);
        }
    }

    fn draft(&self, position: usize, entry: &'a Entry, misplaced: &mut Misplaced) -> Draft<'a> {
        let mut draft = Draft::new(position, entry);
        if entry.chunks.is_empty() {
            draft.findings.push(self.in_map(Code::BadEntry, "an asset has no Chunk"));
        }
        let mut absent: BTreeMap<u32, Vec<&str>> = BTreeMap::new();
        for (place, chunk) in entry.chunks.iter().enumerate() {
            let mut result = DraftChunk { volume: chunk.volume().unwrap_or(1), ..DraftChunk::default() };
            let mut outcome = self.find(chunk, &mut result, &mut draft.findings, misplaced);
            let (key, on_offer) =
                ((self.map_file.fingerprint, entry.id, place), result.file.as_ref().map(|file| file.stamp));
            // Nothing vouches for a packing list, so the one on offer may be a mended one.
            let is_superseded = on_offer.is_some() && entry.packing_list != PackingListFlag::No;
            if let Some(file) =
                self.locator.sources.options.kept.get(key, on_offer).filter(|_| !is_superseded)
            {
                result.path = chunk_path::readings(&chunk.path)
                    .unwrap_or_default()
                    .into_iter()
                    .nth(file.reading.into());
                (result.file, result.missing_from, outcome) = (Some(file.clone()), None, Ok(true));
            }
            match outcome {
                Ok(true) => {}
                Ok(false) => absent.entry(result.volume).or_default().push(&chunk.path),
                Err(finding) => draft.findings.push(finding.on_volume(result.volume)),
            }
            draft.chunks.push(result);
        }
        for (volume, paths) in absent {
            let more = if paths.len() > 1 { format!(" and {} more", paths.len() - 1) } else { String::new() };
            let message =
                format!("volume {volume} of {} is missing, with {}{more}", self.volume_count, paths[0]);
            draft.findings.push(Finding::new(Code::MissingVolume, message).on_volume(volume));
        }
        draft
    }

    /// Fills `result` in. `Ok(false)` means that the chunk's volume is absent.
    fn find(
        &self,
        chunk: &Chunk,
        result: &mut DraftChunk,
        findings: &mut Vec<Finding>,
        misplaced: &mut Misplaced,
    ) -> Result<bool, Box<Finding>> {
        let readings = chunk_path::readings(&chunk.path).map_err(|refusal| {
            let code = if refusal == Refusal::Empty { Code::BadEntry } else { Code::UnsafePath };
            self.in_map(code, format!("the Path \"{}\" {refusal}", chunk.path))
        })?;
        result.path = readings.last().cloned();
        if chunk.volume().is_none() {
            let message = format!("the VolumeIndex of {} is not a number from 1 up", chunk.path);
            if self.volume_count > 1 {
                return Err(self.in_map(Code::BadEntry, message).into());
            }
            findings.push(self.in_map(Code::VolumeCount, message));
        }
        let place = self.volumes.binary_search_by_key(&result.volume, |volume| volume.index);
        let home = place.ok().map(|place| &self.volumes[place].map_file);
        let mut located = home.map(|home| self.locator.locate(home, &readings)).transpose()?.flatten();
        if located.is_none() && !self.folders.is_empty() && self.locator.is_own_name(&readings, result.volume)
        {
            located = self.folders.iter().find_map(|folder| self.locator.locate(folder, &readings).ok()?);
            if let Some(Located { file, .. }) = &located {
                *misplaced.entry((result.volume, file.volume.root.clone())).or_default() += 1;
            }
        }
        let Some(Located { file, path, is_literal }) = located else {
            result.missing_from = home.cloned();
            return Ok(home.is_some());
        };
        let warn = |code, message: String| {
            Finding::new(code, message).on_volume(result.volume).in_file(file.full_path())
        };
        if !is_literal {
            findings.push(warn(Code::InexactPath, format!("the map spells it \"{}\"", chunk.path)));
        }
        if !chunk_path::is_portable(&path) {
            findings.push(warn(
                Code::UnportableName,
                "its name has characters outside A-Z a-z 0-9 - _ . /".into(),
            ));
        }
        (result.path, result.file) = (Some(path), Some(file));
        Ok(true)
    }
}
