//! Reads the headers of a title's picture and sound files.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;

use dcp_format::composition::{Role, Track};
use dcp_format::mxf::{Descriptors, HeaderMetadata};
use uuid::Uuid;

use super::track_file::TrackFile;
use crate::catalog::{Library, Title};
use crate::read::{Fetcher, Readable};

/// A picture or sound file whose header has been read.
pub struct MxfTrack {
    pub file: TrackFile,
    /// The file's MXF header, or why its first bytes are not one.
    pub header: Result<HeaderMetadata, dcp_format::Error>,
}

/// The picture and sound files of a title that are present and whole, by their Ids.
#[derive(Default)]
pub struct Tracks(BTreeMap<Uuid, Arc<MxfTrack>>);

impl Tracks {
    /// Reads the header of each of the title's picture and sound files. This waits for the drives.
    pub fn read(library: &Library, title: &Title, fetcher: &Arc<Fetcher>) -> io::Result<Self> {
        let mut tracks = BTreeMap::new();
        for track in &library.composition(title).tracks {
            let found = track.id.as_ref().ok().and_then(|id| title.tracks.get_key_value(id));
            let Some((&id, &asset)) = found.filter(|&(_, &asset)| library.asset(asset).is_intact()) else {
                continue;
            };
            if (track.role.is_picture() || track.role == Role::Sound) && !tracks.contains_key(&id) {
                let file = TrackFile { asset: Readable::of(library, asset), fetcher: Arc::clone(fetcher) };
                let header = HeaderMetadata::parse(&file.read_head()?);
                tracks.insert(id, Arc::new(MxfTrack { file, header }));
            }
        }
        Ok(Self(tracks))
    }

    /// Returns the file that a composition's track names, or `None` if that is absent or damaged.
    pub fn get(&self, track: &Track) -> Option<&Arc<MxfTrack>> {
        self.0.get(track.id.as_ref().ok()?)
    }

    /// Returns what the header of a track's file says, or `None` if there is no file or no readable header.
    pub fn descriptors(&self, track: &Track) -> Option<&Descriptors> {
        Some(&self.get(track)?.header.as_ref().ok()?.descriptors)
    }
}
