//! The rules on signatures and keys.
//!
//! `keys` holds the playlist's KeyIds against the tracks' headers, which `encryption` reads. `documents` judges the
//! signatures of the playlist and the packing lists, and `dates` their certificates' dates.

mod dates;
mod documents;
mod encryption;
mod keys;

use super::facts::{Depth, Rule};

pub(super) const RULES: &[Rule] = &[
    (Depth::Headers, keys::key_ids),
    (Depth::Headers, keys::mixed_encryption),
    (Depth::Frames, keys::absent_mics),
    (Depth::Headers, documents::signatures),
];
