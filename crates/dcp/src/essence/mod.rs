//! What a title plays: its track files' headers, frames, samples and cues, and the timeline that orders them.
//!
//! `conform` lays the reels end to end, from the playlist alone. `Tracks::read` adds the header of each picture and sound
//! file. That is enough for a title's `TitleFormat`, for each `Soundtrack` with its `channels`, and, if all of the title
//! plays, for its `Timeline`.
//!
//! `Frames` and `Samples` then read one file's essence, in `Batches`, and check each packet. `FramePlaces` finds single
//! frames, and `Pcm` joins the sound of the reels. `read_cues` puts the subtitles on the timeline, `TitleFonts`
//! finds their fonts, and `subtitle_files` lists their files. With a key, all these read a `decrypted_track` as a plain one.
//!
//! Nothing here judges a title, which is for `check`, or generates a file, which is for `views`.

mod batches;
mod channels;
mod conform;
mod cues;
mod decrypted_track;
mod description;
mod format;
mod frame_places;
mod frames;
mod pcm;
mod picture_format;
mod samples;
mod soundtrack;
mod subtitle_files;
mod subtitle_fonts;
mod subtitle_track;
mod timeline;
mod track_file;
mod tracks;

pub use batches::Batches;
pub use conform::{Eye, MAX_CLIPS, Reels, played_pictures, samples_in};
pub use cues::{TitleCue, read_cues};
pub use description::Description;
pub use format::TitleFormat;
pub use frame_places::{FramePlaces, MeasuringTime};
pub use frames::Frames;
pub use pcm::{Channels, Pcm};
pub use picture_format::{PictureFormat, first_components, picture_formats};
pub use samples::{cycle_length, is_clip_wrapped};
pub use soundtrack::{Soundtrack, all_sounds, played_sounds};
pub use subtitle_files::subtitle_files;
pub use subtitle_fonts::TitleFonts;
pub use subtitle_track::{NoSubtitles, SubtitleFile, SubtitleTrack};
pub use timeline::{PictureClip, Timeline};
pub use track_file::TrackFile;
pub use tracks::{NoHeader, Tracks};
