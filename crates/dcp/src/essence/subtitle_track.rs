//! Finds the document, fonts and images of one subtitle track, whether they are files or lie in an MXF file.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use dcp_format::chunk_path::fold;
use dcp_format::mxf::{self, HeaderMetadata, TimedTextParts, Wanted};
use dcp_format::subtitle::Subtitle;
use dcp_format::{Bytes, MAX_DOCUMENT_SIZE, parse_uuid};

use super::decrypted_track::decrypted;
use super::track_file::TrackFile;
use crate::catalog::names::{TakenPaths, parents};
use crate::catalog::{AssetKind, AssetRef, Library, Title};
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
pub struct SubtitleTrack {
    pub document: SubtitleFile,
    /// The fonts and images that are present and whole.
    pub resources: Vec<SubtitleFile>,
    /// Whether the files are decrypted, so that no message may quote them.
    pub is_decrypted: bool,
    /// The index in `resources` for each name that the document may use, by its `key`.
    indexes: HashMap<String, usize>,
}

/// The bytes of a `SubtitleFile`. Each read waits for its drive.
struct FileBytes<'a> {
    file: &'a SubtitleFile,
    fetcher: &'a Arc<Fetcher>,
}

/// Why a track has no files.
#[derive(Debug, Clone, Copy, thiserror::Error)]
pub enum NoSubtitles {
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

    pub fn size(&self) -> u64 {
        self.range.end - self.range.start
    }

    pub fn bytes<'a>(&'a self, fetcher: &'a Arc<Fetcher>) -> impl Bytes {
        FileBytes { file: self, fetcher }
    }
}

impl Bytes for FileBytes<'_> {
    fn size(&self) -> u64 {
        self.file.size()
    }

    fn read(&self, offset: u64, length: u64) -> io::Result<Vec<u8>> {
        let in_asset = |offset: u64| self.file.range.start + offset.min(self.size());
        self.fetcher.read(&self.file.asset.copies, in_asset(offset)..in_asset(offset.saturating_add(length)))
    }
}

impl SubtitleTrack {
    /// Finds a track's files. This waits for the drives, and fails only if a file can't be read.
    pub fn read(
        library: &Library,
        title: &Title,
        asset: AssetRef,
        fetcher: &Arc<Fetcher>,
    ) -> io::Result<Result<Self, NoSubtitles>> {
        Self::find(library, title, asset, fetcher, Wanted::All)
    }

    /// Finds only a track's document, which takes far fewer reads if it has many images.
    pub fn find_document(
        library: &Library,
        title: &Title,
        asset: AssetRef,
        fetcher: &Arc<Fetcher>,
    ) -> io::Result<Result<Self, NoSubtitles>> {
        Self::find(library, title, asset, fetcher, Wanted::Document)
    }

    /// Returns the font or image that the document means by this path or UUID.
    pub fn resource(&self, name: &str) -> Option<&SubtitleFile> {
        Some(&self.resources[*self.indexes.get(&key(name))?])
    }

    fn find(
        library: &Library,
        title: &Title,
        reference: AssetRef,
        fetcher: &Arc<Fetcher>,
        wanted: Wanted,
    ) -> io::Result<Result<Self, NoSubtitles>> {
        let asset = library.asset(reference);
        if !asset.is_intact() {
            return Ok(Err(NoSubtitles::Lacking));
        }
        let file = TrackFile { asset: Readable::of(library, reference), fetcher: Arc::clone(fetcher) };
        if mxf::is_mxf(&file.read(0, 16)?) {
            let parts = TimedTextParts::read(&file, wanted)?;
            if parts.is_encrypted
                && title.keys.is_some()
                && let Ok(header) = HeaderMetadata::parse(&file.head()?.metadata)
                && let Some(plain) = decrypted(&file, &header, title.keys.as_ref())
            {
                let track = Self::in_mxf(&plain.asset, TimedTextParts::read(&plain, wanted)?);
                return Ok(track.map(|track| Self { is_decrypted: true, ..track }));
            }
            return Ok(Self::in_mxf(&file.asset, parts));
        }
        if asset.is_track_file() && asset.kind != AssetKind::Subtitle {
            return Ok(Err(NoSubtitles::NoDocument));
        }
        let mut track = Self::of_document(SubtitleFile::whole(asset.path.to_string(), file.asset));
        if wanted == Wanted::All {
            track.add_loose_resources(library, reference, fetcher)?;
            track.strip_common_folder();
        }
        Ok(Ok(track))
    }

    fn of_document(document: SubtitleFile) -> Self {
        Self { document, resources: Vec::new(), is_decrypted: false, indexes: HashMap::new() }
    }

    fn in_mxf(asset: &Arc<Readable>, parts: TimedTextParts) -> Result<Self, NoSubtitles> {
        if parts.is_encrypted {
            return Err(NoSubtitles::Encrypted);
        }
        let file = |path, range| SubtitleFile { path, asset: Arc::clone(asset), range };
        let document = parts.document.ok_or(NoSubtitles::NoDocument)?;
        let mut track = Self::of_document(file(format!("{}.xml", asset.id), document));
        for part in parts.resources {
            if let Entry::Vacant(entry) = track.indexes.entry(part.id.to_string()) {
                entry.insert(track.resources.len());
                track.resources.push(file(format!("{}.{}", part.id, part.ending), part.range));
            }
        }
        Ok(track)
    }

    /// Adds the fonts and images of a document that is an asset by itself, as in Interop. Each gets the path by which
    /// the document names it, which may differ in case from its asset's.
    fn add_loose_resources(
        &mut self,
        library: &Library,
        document: AssetRef,
        fetcher: &Arc<Fetcher>,
    ) -> io::Result<()> {
        let mut by_path = HashMap::new();
        let mut by_id = HashMap::new();
        for &index in library.asset(document).resources() {
            let resource = AssetRef { asset: index, ..document };
            if library.asset(resource).is_intact() {
                by_path.insert(fold(&library.asset(resource).path), resource);
                by_id.insert(library.asset(resource).id, resource);
            }
        }
        let bytes = self.document.bytes(fetcher).read(0, MAX_DOCUMENT_SIZE + 1)?;
        let Ok(subtitle) = Subtitle::parse(&bytes) else { return Ok(()) };
        let mut taken = TakenPaths::default();
        taken.claim(&self.document.path);
        let mut added = HashMap::new();
        for resource in subtitle.resources {
            let with_id = parse_uuid(&resource.name).and_then(|id| by_id.get(&id));
            let found = with_id.map(|&found| (library.asset(found).path.to_string(), found)).or_else(|| {
                let mut paths = resource.paths_from(&self.document.path).into_iter();
                paths.find_map(|path| by_path.get(&fold(&path)).map(|&found| (path, found)))
            });
            let Some((path, found)) = found else { continue };
            if taken.claim(&path) {
                added.insert(found, self.resources.len());
                self.resources.push(SubtitleFile::whole(path, Readable::of(library, found)));
            }
            self.indexes.extend(added.get(&found).map(|&index| (key(&resource.name), index)));
        }
        Ok(())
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

/// Returns a resource's name in a form that is the same for every spelling of a UUID.
fn key(name: &str) -> String {
    parse_uuid(name).map_or_else(|| name.to_owned(), |id| id.to_string())
}
