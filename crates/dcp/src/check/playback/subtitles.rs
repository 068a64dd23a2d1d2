//! The rules on subtitles and their fonts.

use super::Rule;

pub(super) const RULES: &[Rule] = &[];
