//! The rules on signatures and keys.

use super::Rule;

pub(super) const RULES: &[Rule] = &[];
