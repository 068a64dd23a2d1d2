//! Turns a map and its volumes into a set. `steps` goes through them in order:
//!
//! 1. `entries` makes a `draft` of each asset, and has each chunk's file `locate`d on every copy of its volume.
//! 2. `packages` finds and reads the packing lists, which give each draft its size and hash.
//! 3. `choice` takes the soundest files for each asset, and turns to `renamed` ones if none will do. It asks
//!    `validated`, which has `placement` reconcile the sizes, and wants `evidence` before it serves a doubtful file.
//! 4. `playlists` reads the compositions, and `subtitles` follows the subtitles to their fonts and images.

mod choice;
mod draft;
mod entries;
mod evidence;
mod locate;
mod packages;
mod placement;
mod playlists;
mod renamed;
mod steps;
mod subtitles;
mod validation;

pub(super) use locate::Locator;
pub(super) use steps::resolve;
