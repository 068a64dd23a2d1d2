//! Tells what a player gets when it decodes a title's picture, and how that is to be shown.

use std::collections::HashSet;
use std::io;

use dcp_format::Bytes;
use dcp_format::appearance::Appearance;
use dcp_format::codestream::{self, Components};

use super::timeline::Timeline;
use super::track_file::TrackFile;

/// The picture of one track file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PictureFormat {
    pub size: [u32; 2],
    pub appearance: Appearance,
    /// The components of the file's first frame, or `None` if that is damaged.
    pub components: Option<Components>,
}

/// Returns the format of each picture file, in the order of playing. This waits for the drives.
pub fn picture_formats(timeline: &Timeline, is_imf: bool) -> io::Result<Vec<PictureFormat>> {
    let mut seen = HashSet::new();
    let mut formats = Vec::new();
    for clip in timeline.pictures.iter().filter(|clip| seen.insert(clip.track.file.asset.id)) {
        let Some(picture) = clip.track.header.as_ref().ok().and_then(|header| header.descriptors.picture)
        else {
            continue;
        };
        let components = first_components(clip.track.essence())?;
        let stated = picture.appearance(is_imf);
        formats.push(PictureFormat {
            size: [picture.width, picture.height],
            appearance: components.map_or(stated, |components| stated.for_codestream(components)),
            components,
        });
    }
    Ok(formats)
}

/// Reads the components of a picture file's first frame. Returns `None` if that is damaged.
pub fn first_components(file: &TrackFile) -> io::Result<Option<Components>> {
    let Some((offset, prefix)) = file.head()?.first_essence else { return Ok(None) };
    Ok(Components::parse(&file.read(offset + prefix.size, codestream::START_SIZE)?))
}
