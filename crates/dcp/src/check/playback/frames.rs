//! The rules on each frame, and on the index that leads to it.

use super::Rule;

pub(super) const RULES: &[Rule] = &[];
