//! Each frame that a title plays, as a file of its own with its number in the title.

use std::collections::HashMap;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use dcp_format::composition::{Role, Track};
use dcp_format::mxf::Coding;

use crate::essence::{Eye, FramePlaces, MeasuringTime, NoHeader, PictureClip, Reels, Tracks};
use crate::lazy::Lazy;
use crate::views::folder::Folder;
use crate::views::source::TitleSource;
use crate::views::view::{NumberedFiles, Slice, View};

/// The frames that one eye sees.
struct FrameFiles {
    eye: Eye,
    /// The numbers of each clip's frames in the title, counted from 1.
    numbers: Vec<Range<u32>>,
    /// Each clip, with the frames of its file. Clips of one file share those.
    clips: Vec<(PictureClip, Arc<Lazy<FramePlaces>>)>,
    measuring_time: MeasuringTime,
}

/// Returns whether a track's frames can be given as files. One whose header the drive could not read may be tried.
pub(super) fn has_frames(track: &Track, tracks: &Tracks) -> bool {
    match tracks.get(track).filter(|file| !file.is_locked()).map(|file| &file.header) {
        Some(Ok(header)) => {
            let is_progressive = header.descriptors.picture.is_some_and(|picture| !picture.is_interlaced);
            is_progressive && header.descriptors.picture_coding() == Coding::Jpeg2000
        }
        Some(Err(NoHeader::Unread(_))) => !track.is_encrypted,
        Some(Err(NoHeader::Malformed(_))) | None => false,
    }
}

pub fn exists(source: &TitleSource<'_>) -> io::Result<bool> {
    let tracks = source.tracks()?;
    Ok(source.composition().tracks.iter().any(|track| track.role.is_picture() && has_frames(track, tracks)))
}

pub fn fill(source: &TitleSource<'_>) -> io::Result<Folder> {
    let tracks = source.tracks()?;
    let reels = Reels::of(source.composition());
    let is_3d =
        source.composition().tracks.iter().any(|it| [Role::StereoPicture, Role::LeftEye].contains(&it.role));
    let eyes: &[_] = if is_3d { &[("left", Eye::Left), ("right", Eye::Right)] } else { &[("", Eye::Left)] };
    let measuring_time = MeasuringTime::default();
    let mut places: HashMap<_, Arc<Lazy<FramePlaces>>> = HashMap::new();
    let mut folder = Folder::default();
    for &(path, eye) in eyes {
        let mut files = FrameFiles {
            eye,
            numbers: Vec::new(),
            clips: Vec::new(),
            measuring_time: Arc::clone(&measuring_time),
        };
        for clip in reels.picture_clips(eye).iter().filter(|clip| has_frames(clip.track, tracks)) {
            let Some(picture) = PictureClip::of(clip, tracks) else { continue };
            let places =
                Arc::clone(places.entry((picture.track.file.asset.id, picture.is_paired)).or_default());
            files.numbers.push(clip.in_title.start as u32 + 1..clip.in_title.end as u32 + 1);
            files.clips.push((picture, places));
        }
        folder.add_numbered(path, Box::new(files));
    }
    Ok(folder)
}

impl FrameFiles {
    /// Returns the frames of the file that has a title's frame, and that frame's number in the file.
    fn find(&self, number: u32, source: &TitleSource<'_>) -> io::Result<(&FramePlaces, u64)> {
        let index = self.numbers.partition_point(|run| run.end <= number);
        let (clip, places) = &self.clips[index];
        let places = source.access.get_or_make(places, || FramePlaces::read(clip, &self.measuring_time))?;
        Ok((places, clip.frames.start + u64::from(number - self.numbers[index].start)))
    }
}

impl NumberedFiles for FrameFiles {
    fn ending(&self) -> &'static str {
        "j2c"
    }

    fn numbers(&self) -> &[Range<u32>] {
        &self.numbers
    }

    fn size(&self, number: u32, source: &TitleSource<'_>) -> io::Result<u64> {
        let (places, frame) = self.find(number, source)?;
        places.size(frame, self.eye, source.access)
    }

    fn open(&self, number: u32, source: &TitleSource<'_>) -> io::Result<View> {
        let (places, frame) = self.find(number, source)?;
        let (range, span) = places.locate(frame, self.eye, source.access)?;
        Ok(View::Slice(Slice { asset: Arc::clone(&places.file), range, span }))
    }
}
