//! The rules on a DCP's subtitles and captions, and on their fonts.
//!
//! `file` reads each track file once, and keeps the `faults` that `document`, `fonts`, `images` and `cues` find in it. `title`
//! takes those that fall in what a title plays, and `times` adds the cues that fall outside it. `playlist` has the rules
//! that need no file. A `summary` makes one finding of all faults of a kind.

mod cues;
mod document;
mod faults;
pub(super) mod file;
mod fonts;
mod images;
mod playlist;
mod summary;
mod times;
mod title;

use super::facts::{Depth, Rule};

pub(super) const RULES: &[Rule] = &[(Depth::Headers, playlist::check), (Depth::Indexes, title::check)];
