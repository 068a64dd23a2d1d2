//! The rules on the playlist, and on what it and the tracks' headers say of each other.

use super::Rule;

pub(super) const RULES: &[Rule] = &[];
