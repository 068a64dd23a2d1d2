//! What a title plays: its track files' headers, frames, samples and cues, and the timeline that orders them.
//!
//! `Tracks::read` reads the header of each picture and sound file, which is enough for a title's `TitleFormat` and
//! its `Timeline`. The timeline says which frames and samples of which file play when, and `Routing` says which
//! channel feeds which speaker. `Frames` and `Samples` then read one file's essence, in `Batches`, and check each
//! packet. `read_cues` puts the subtitles on the timeline, and `TitleFonts` finds their fonts. `subtitle_files` lists
//! their documents, fonts and images.
//!
//! Nothing here judges a title, which is for `check`, or generates a file, which is for `views`.

mod batches;
mod channels;
mod cues;
mod format;
mod frames;
mod picture_format;
mod samples;
mod subtitle_files;
mod subtitle_fonts;
mod subtitle_track;
mod timeline;
mod track_file;
mod tracks;

pub use batches::Batches;
pub use cues::{TitleCue, read_cues};
pub use format::TitleFormat;
pub use frames::Frames;
pub use picture_format::{PictureFormat, first_components, picture_formats};
pub use samples::Samples;
pub use subtitle_files::subtitle_files;
pub use subtitle_fonts::TitleFonts;
pub use subtitle_track::SubtitleFile;
pub use timeline::{MAX_CLIPS, Soundtrack, Timeline, played_pictures, played_sounds, samples_in};
pub use tracks::Tracks;
