//! Reads the headers of a title's picture and sound files.

use std::collections::{BTreeMap, HashSet};
use std::io;
use std::sync::Arc;

use dcp_format::composition::{Role, Track};
use dcp_format::mxf::{Descriptors, HeaderMetadata};
use uuid::Uuid;

use super::decrypted_track::decrypted;
use super::track_file::TrackFile;
use crate::catalog::{Library, Title};
use crate::read::{Fetcher, Readable};

/// A picture or sound file, with its header.
pub struct MxfTrack {
    /// The file as it is stored.
    pub file: TrackFile,
    pub header: Result<HeaderMetadata, NoHeader>,
    /// The plain form of an encrypted file, if the title has a key for it.
    decrypted: Option<TrackFile>,
}

impl MxfTrack {
    /// Returns the file to read frames and samples from. Its offsets are those of the stored file.
    pub fn essence(&self) -> &TrackFile {
        self.decrypted.as_ref().unwrap_or(&self.file)
    }

    /// Returns whether the file is encrypted, and the title has no key for it.
    pub fn is_locked(&self) -> bool {
        self.decrypted.is_none() && self.header.as_ref().is_ok_and(|header| header.is_encrypted)
    }
}

/// Why a track file's header is not known.
#[derive(Debug, thiserror::Error)]
pub enum NoHeader {
    #[error("{0}")]
    Malformed(dcp_format::Error),
    #[error("{0}")]
    Unread(io::Error),
}

/// The picture and sound files of a title that are present and whole, by their Ids.
#[derive(Default)]
pub struct Tracks {
    files: BTreeMap<Uuid, Arc<MxfTrack>>,
    /// Why there are none, if they could not be read.
    pub failure: Option<String>,
}

impl Tracks {
    /// Reads the header of each of the title's picture and sound files. This waits for the drives.
    pub fn read(library: &Library, title: &Title, fetcher: &Arc<Fetcher>) -> io::Result<Self> {
        Self::read_each(library, title, fetcher, Err)
    }

    /// Works as `read` does, but goes on if a file can't be read, so that the other reels are of use. It fails if no file
    /// can be read, or a drive does not answer, since a later try may then know more.
    pub fn read_what_can_be_read(
        library: &Library,
        title: &Title,
        fetcher: &Arc<Fetcher>,
    ) -> io::Result<Self> {
        let on_error =
            |error: io::Error| if error.kind() == io::ErrorKind::TimedOut { Err(error) } else { Ok(error) };
        let tracks = Self::read_each(library, title, fetcher, on_error)?;
        let errors = tracks.files.values().map(|track| match &track.header {
            Err(NoHeader::Unread(error)) => Some(io::Error::other(error.to_string())),
            _ => None,
        });
        errors.collect::<Option<Vec<_>>>().and_then(|mut errors| errors.pop()).map_or(Ok(tracks), Err)
    }

    /// Returns no tracks, for a title whose files have given this error.
    pub fn unread(error: &io::Error) -> Self {
        Self { files: BTreeMap::new(), failure: Some(format!("cannot read {error}")) }
    }

    /// Reads the headers. `on_error` returns `Err` for an error that is to stop that.
    fn read_each(
        library: &Library,
        title: &Title,
        fetcher: &Arc<Fetcher>,
        on_error: fn(io::Error) -> io::Result<io::Error>,
    ) -> io::Result<Self> {
        // A file may be whole and still not be the one that the title wants, as when its hash is another.
        let lacking: HashSet<Uuid> = title.lacks.iter().filter_map(|lack| lack.asset).collect();
        let mut tracks = BTreeMap::new();
        for track in &library.composition(title).tracks {
            let found = track.id.as_ref().ok().and_then(|id| title.tracks.get_key_value(id));
            let Some((&id, &asset)) = found.filter(|&(_, &asset)| library.asset(asset).is_intact()) else {
                continue;
            };
            let is_wanted = track.role.is_picture() || [Role::RightEye, Role::Sound].contains(&track.role);
            if is_wanted && !lacking.contains(&id) && !tracks.contains_key(&id) {
                let file = TrackFile { asset: Readable::of(library, asset), fetcher: Arc::clone(fetcher) };
                let header = match file.head() {
                    Ok(head) => HeaderMetadata::parse(&head.metadata).map_err(NoHeader::Malformed),
                    Err(error) => Err(NoHeader::Unread(on_error(error)?)),
                };
                let decrypted =
                    header.as_ref().ok().and_then(|header| decrypted(&file, header, title.keys.as_ref()));
                tracks.insert(id, Arc::new(MxfTrack { file, header, decrypted }));
            }
        }
        Ok(Self { files: tracks, failure: None })
    }

    /// Returns the file that a composition's track names, or `None` if that is absent or damaged.
    pub fn get(&self, track: &Track) -> Option<&Arc<MxfTrack>> {
        self.files.get(track.id.as_ref().ok()?)
    }

    /// Returns what the header of a track's file says, or `None` if there is no file or no readable header.
    pub fn descriptors(&self, track: &Track) -> Option<&Descriptors> {
        Some(&self.get(track)?.header.as_ref().ok()?.descriptors)
    }

    /// Works as `descriptors` does, but returns `None` for an encrypted file whose key the title lacks.
    pub fn plain_descriptors(&self, track: &Track) -> Option<&Descriptors> {
        if self.get(track)?.is_locked() { None } else { self.descriptors(track) }
    }
}
