//! The commands that read whole assets from start to end: `verify`, `split` and `join`.
//!
//! Each takes stock of its sources through an `intake`, and `pump`s bytes from `read` through the `hashes`. An
//! `inspection` finds what a hash can't. Where one of several `copies` is wrong, it looks for the right one. `split` and
//! `join` write to a `destination`, whose `files` grow as `sink`s in a work folder and whose `journal` lets a run go on
//! after a crash.

mod copies;
mod destination;
mod files;
mod hashes;
mod inspection;
mod intake;
pub mod join;
mod journal;
mod pump;
mod sink;
mod space;
pub mod split;
pub mod verify;

pub use intake::{Intake, Stock};
pub use pump::Progress;
