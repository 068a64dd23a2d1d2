//! The picture and sound files of a title, and what their headers say.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;

use dcp_format::composition::{Composition, Role, Track};
use dcp_format::mxf::klv::{self, Prefix};
use dcp_format::mxf::{self, HeaderMetadata};
use dcp_format::quicktime::Mix;
use dcp_format::{Bytes, Rate};
use uuid::Uuid;

use super::channels::Routing;
use crate::catalog::{Library, Title};
use crate::read::{Fetcher, Readable};
use crate::text;

/// In one edit unit: two eyes, each with fill, and a few to spare.
pub(super) const MAX_PACKETS: usize = 8;
const FIRST_LOOK: u64 = 32 << 10;

pub(super) struct TrackFile {
    pub asset: Arc<Readable>,
    pub fetcher: Arc<Fetcher>,
}

pub(super) struct Described {
    pub file: TrackFile,
    /// Or why it is no MXF.
    pub header: Result<HeaderMetadata, String>,
}

/// Those that are there.
pub struct Tracks(BTreeMap<Uuid, Arc<Described>>);

/// What a title looks and sounds like, as far as is known.
#[derive(Default)]
pub struct Facts {
    pub picture_size: Option<(u32, u32)>,
    pub rate: Option<Rate>,
    pub is_3d: bool,
    /// With the number of channels in its file.
    pub sound: Option<(Option<Mix>, usize)>,
}

impl TrackFile {
    /// With its name in it.
    pub fn blame(&self, error: &io::Error) -> io::Error {
        io::Error::new(error.kind(), format!("{}: {}", self.asset.path, text::cause(error)))
    }

    pub fn damage(&self, cause: impl Into<String>) -> io::Error {
        self.blame(&io::Error::new(io::ErrorKind::InvalidData, cause.into()))
    }

    /// The first packet from this offset on that is not padding, with its offset.
    pub fn packet_from(&self, mut offset: u64) -> io::Result<Option<(u64, Prefix)>> {
        for _ in 0..MAX_PACKETS {
            match Prefix::parse(&self.read(offset, klv::MAX_PREFIX as u64)?) {
                Some(prefix) if prefix.is_padding() => offset = offset.saturating_add(prefix.packet_size()),
                prefix => return Ok(prefix.map(|prefix| (offset, prefix))),
            }
        }
        Ok(None)
    }

    /// As far as its first packet of essence.
    pub fn read_head(&self) -> io::Result<Vec<u8>> {
        let start = self.read(0, FIRST_LOOK)?;
        match mxf::first_essence(&start) {
            None if mxf::is_mxf(&start) => self.read(0, mxf::HEAD_SIZE),
            _ => Ok(start),
        }
    }
}

impl Bytes for TrackFile {
    fn size(&self) -> u64 {
        self.asset.size()
    }

    fn read(&self, offset: u64, length: u64) -> io::Result<Vec<u8>> {
        self.fetcher.read(&self.asset.copies, offset..offset.saturating_add(length))
    }
}

impl Tracks {
    pub fn read(library: &Library, title: &Title, fetcher: &Arc<Fetcher>) -> io::Result<Self> {
        let mut tracks = BTreeMap::new();
        for track in &library.composition(title).tracks {
            let found = track.id.as_ref().ok().and_then(|id| title.tracks.get_key_value(id));
            let Some((&id, &asset)) = found.filter(|&(_, &asset)| library.asset(asset).is_intact()) else {
                continue;
            };
            if (track.role.is_picture() || track.role == Role::Sound) && !tracks.contains_key(&id) {
                let file = TrackFile { asset: Readable::of(library, asset), fetcher: Arc::clone(fetcher) };
                let header = HeaderMetadata::parse(&file.read_head()?).map_err(|error| error.to_string());
                tracks.insert(id, Arc::new(Described { file, header }));
            }
        }
        Ok(Self(tracks))
    }

    pub(super) fn get(&self, track: &Track) -> Option<&Arc<Described>> {
        self.0.get(track.id.as_ref().ok()?)
    }

    pub fn facts(&self, composition: &Composition) -> Facts {
        let descriptors = |track: &Track| Some(&self.get(track)?.header.as_ref().ok()?.descriptors);
        let pictures = || composition.tracks.iter().filter(|track| track.role.is_picture());
        let sounds = composition.tracks.iter().filter(|track| track.role == Role::Sound);
        let sound = |track| {
            let descriptors = descriptors(track)?;
            Some((Routing::of(composition, descriptors).mix(), descriptors.sound?.channels))
        };
        Facts {
            picture_size: pictures()
                .find_map(|track| descriptors(track)?.picture)
                .map(|it| (it.width, it.height)),
            rate: pictures().find_map(|track| track.timing.rate),
            is_3d: pictures().any(|track| track.role != Role::Picture),
            sound: sounds.filter_map(sound).max(),
        }
    }
}
