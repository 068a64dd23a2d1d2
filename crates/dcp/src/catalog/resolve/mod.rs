//! Turns an asset map and its volumes into a volume set. `steps` runs these in order:
//!
//! 1. `entries` makes a `draft` of each asset, and has `locate` look for each chunk's file on every copy of its
//!    volume. What one copy has for a chunk is a candidate.
//! 2. `packages` finds and reads the packing lists, which give each draft its size and hash.
//! 3. `choice` selects the best candidates for each asset, and looks for `renamed` files if none will do.
//!    `validation` checks each selection: it has `placement` reconcile the sizes, and wants `evidence` before a
//!    doubtful file is served.
//! 4. `playlists` reads the compositions, and `subtitles` follows subtitles to their fonts and images.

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
