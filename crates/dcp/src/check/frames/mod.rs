//! The rules on each frame of picture and sound, and on the index that leads to it.
//!
//! The `checks` know how each title `uses` each track file. As a file is hashed they have it scanned, apply the rules on
//! `picture` and `sound` to each use at once, and keep only a small `summary` of each among the file's `results`. Of a file that is not hashed, the `index` tells
//! what it can. `bit_rate` and `profile` have the cinema's limits, and `measures` makes a title's chart and peak levels.

mod bit_rate;
mod checks;
mod index;
mod measures;
mod picture;
mod profile;
mod results;
mod sound;
mod summary;
mod uses;

pub use checks::FrameChecks;
pub use measures::{BitRateChart, Channel, Measures};
pub use results::TrackResults;
