//! A title as one QuickTime file: a generated header, then each frame and its sound, taken from the track files.
//!
//! The `tracks`' headers are enough for an `outline`: whether there is a movie, which `channels` it has, and its size.
//! Opening it reads each picture track's index. The `assembly` then gives any range of the file, from the `frames` and
//! the `samples`, which read their tracks in `batches` and check each packet. `subtitles` makes the text beside it.

mod assembly;
mod batches;
mod channels;
mod frames;
mod outline;
mod samples;
mod subtitles;
mod tracks;

pub use assembly::Movie;
pub use outline::{Obstacle, Outline, obstacle_in_catalog};
pub use subtitles::{Subtitles, subtitles_of};
pub use tracks::{Facts, Tracks};
