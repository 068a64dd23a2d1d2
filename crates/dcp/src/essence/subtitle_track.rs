//! Finds the document, fonts and images of one subtitle track, whether they are files or lie in an MXF file.

use std::collections::HashMap;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use dcp_format::chunk_path::fold;
use dcp_format::mxf::{self, TimedTextParts};
use dcp_format::subtitle::Subtitle;
use dcp_format::{Bytes, MAX_DOCUMENT_SIZE, parse_uuid};

use super::track_file::TrackFile;
use crate::catalog::names::{TakenPaths, parents};
use crate::catalog::{AssetKind, AssetRef, Library};
use crate::read::{Fetcher, Readable};

/// A document, font or image, which is a range of an asset.
#[derive(Clone)]
pub struct SubtitleFile {
    /// A relative path, whose segments are all safe as names of files.
    pub path: String,
    pub asset: Arc<Readable>,
    pub range: Range<u64>,
}

/// The files of one track of subtitles or captions. Their paths differ, and the document's references lead to them.
pub(super) struct SubtitleTrack {
    pub document: SubtitleFile,
    /// The fonts and images that are present and whole.
    pub resources: Vec<SubtitleFile>,
}

/// Why a track has no files.
#[derive(Debug, Clone, Copy, thiserror::Error)]
pub(super) enum NoSubtitles {
    #[error("their file is damaged or absent")]
    Lacking,
    #[error("they are encrypted")]
    Encrypted,
    #[error("their file holds no document")]
    NoDocument,
}

impl SubtitleFile {
    fn whole(path: String, asset: Arc<Readable>) -> Self {
        Self { path, range: 0..asset.size(), asset }
    }

    /// Reads a document, or enough of it for a parser to see that it is too large.
    pub(super) fn read_document(&self, fetcher: &Arc<Fetcher>) -> io::Result<Vec<u8>> {
        let end = self.range.end.min(self.range.start + MAX_DOCUMENT_SIZE + 1);
        fetcher.read(&self.asset.copies, self.range.start..end)
    }
}

impl SubtitleTrack {
    /// Finds a track's files. This waits for the drives, and fails only if a file can't be read.
    pub fn read(
        library: &Library,
        asset: AssetRef,
        fetcher: &Arc<Fetcher>,
    ) -> io::Result<Result<Self, NoSubtitles>> {
        if !library.asset(asset).is_intact() {
            return Ok(Err(NoSubtitles::Lacking));
        }
        let file = TrackFile { asset: Readable::of(library, asset), fetcher: Arc::clone(fetcher) };
        if mxf::is_mxf(&file.read(0, 16)?) {
            Ok(Self::in_mxf(&file.asset, TimedTextParts::read(&file)?))
        } else if library.asset(asset).is_track_file() && library.asset(asset).kind != AssetKind::Subtitle {
            Ok(Err(NoSubtitles::NoDocument))
        } else {
            Self::loose(library, asset, fetcher).map(Ok)
        }
    }

    fn in_mxf(asset: &Arc<Readable>, parts: TimedTextParts) -> Result<Self, NoSubtitles> {
        if parts.is_encrypted {
            return Err(NoSubtitles::Encrypted);
        }
        let file = |path, range| SubtitleFile { path, asset: Arc::clone(asset), range };
        let document = file(format!("{}.xml", asset.id), parts.document.ok_or(NoSubtitles::NoDocument)?);
        let mut taken = TakenPaths::default();
        let resources = parts.resources.into_iter();
        let resources = resources.map(|part| file(format!("{}.{}", part.id, part.ending), part.range));
        Ok(Self { document, resources: resources.filter(|file| taken.claim(&file.path)).collect() })
    }

    /// Finds the files of a document that is an asset by itself, as in Interop. Each font and image gets the path by
    /// which the document names it, which may differ in case from its asset's.
    fn loose(library: &Library, reference: AssetRef, fetcher: &Arc<Fetcher>) -> io::Result<Self> {
        let asset = library.asset(reference);
        let document = SubtitleFile::whole(asset.path.to_string(), Readable::of(library, reference));
        let mut by_path = HashMap::new();
        let mut by_id = HashMap::new();
        for &index in asset.resources() {
            let resource = AssetRef { asset: index, ..reference };
            if library.asset(resource).is_intact() {
                by_path.insert(fold(&library.asset(resource).path), resource);
                by_id.insert(library.asset(resource).id, resource);
            }
        }
        let named = Subtitle::parse(&document.read_document(fetcher)?).map(|subtitle| subtitle.resources);
        let mut taken = TakenPaths::default();
        taken.claim(&document.path);
        let mut resources = Vec::new();
        for resource in named.unwrap_or_default() {
            let with_id = parse_uuid(&resource.name).and_then(|id| by_id.get(&id));
            let found = with_id.map(|&found| (library.asset(found).path.to_string(), found)).or_else(|| {
                let mut paths = resource.paths_from(&asset.path).into_iter();
                paths.find_map(|path| by_path.get(&fold(&path)).map(|&found| (path, found)))
            });
            if let Some((path, found)) = found
                && taken.claim(&path)
            {
                resources.push(SubtitleFile::whole(path, Readable::of(library, found)));
            }
        }
        let mut track = Self { document, resources };
        track.strip_common_folder();
        Ok(track)
    }

    fn strip_common_folder(&mut self) {
        let holds_all = |folder: &&str| {
            self.resources
                .iter()
                .all(|file| file.path.strip_prefix(*folder).is_some_and(|rest| rest.starts_with('/')))
        };
        let Some(length) = parents(&self.document.path).take_while(holds_all).last().map(str::len) else {
            return;
        };
        for file in self.resources.iter_mut().chain([&mut self.document]) {
            file.path.drain(..=length);
        }
    }
}
