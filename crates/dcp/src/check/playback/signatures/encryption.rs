//! Tells from a track file's header whether it is encrypted, and with which key.

use std::io;
use std::sync::Arc;

use dcp_format::composition::{Role, Track};
use dcp_format::mxf::HeaderMetadata;
use uuid::Uuid;

use crate::check::playback::facts::{Depth, TitleFacts};
use crate::essence::TrackFile;
use crate::read::Readable;

/// What a track file's header says of its encryption.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Encryption {
    /// The file is absent, is no track file, or is not read at this depth.
    Unknown,
    Plain,
    /// It is encrypted, with the key of this Id if the header names one.
    Key(Option<Uuid>),
}

impl Encryption {
    fn of_header(header: Option<&HeaderMetadata>) -> Self {
        match header {
            None => Self::Unknown,
            Some(header) if header.is_encrypted => Self::Key(header.key_id),
            Some(_) => Self::Plain,
        }
    }

    pub fn of(facts: &TitleFacts<'_>, track: &Track) -> io::Result<Self> {
        if let Some(file) = facts.tracks.get(track) {
            return Ok(Self::of_header(file.header.as_ref().ok()));
        }
        let Some(asset) = facts.asset(track) else { return Ok(Self::Unknown) };
        if facts.shared.depth < Depth::Indexes || !facts.library.asset(asset).is_track_file() {
            return Ok(Self::Unknown);
        }
        let known = facts.shared.other_headers.lock().get(&asset).cloned();
        let header = match known {
            Some(header) => header,
            None => {
                let fetcher = Arc::clone(facts.shared.fetcher);
                let head = TrackFile { asset: Readable::of(facts.library, asset), fetcher }.head()?;
                let header = HeaderMetadata::parse(&head.metadata).ok().map(Arc::new);
                facts.shared.other_headers.lock().insert(asset, header.clone());
                header
            }
        };
        Ok(Self::of_header(header.as_deref()))
    }
}

/// Returns whether a track needs a key. Its header has the last word, so that a wrong KeyId breaks only one rule.
pub(super) fn needs_key(facts: &TitleFacts<'_>, track: &Track) -> bool {
    match facts.tracks.get(track).map(|file| &file.header) {
        Some(Ok(header)) => header.is_encrypted,
        _ => track.is_encrypted,
    }
}

pub(super) fn is_picture_or_sound(track: &Track) -> bool {
    track.role.is_picture() || [Role::RightEye, Role::Sound].contains(&track.role)
}
