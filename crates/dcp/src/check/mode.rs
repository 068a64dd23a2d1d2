//! Says how much a check reads, and how much it takes from the record of earlier checks.

use std::time::SystemTime;

/// What a check reads.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// Every byte.
    All,
    /// Documents, headers and indexes. Nothing is hashed, or recalled.
    Quick,
    /// The files that are new, have changed or have failed, and those that were last read `before` a time.
    Changed { before: Option<SystemTime> },
    /// The files that this set and its titles need, if they are new, have changed or gave a read error.
    Arrival { set: usize },
    /// Documents and headers, for the files that a copy has just hashed.
    AfterCopy,
    /// Nothing. The report has only what the record knows.
    Nothing,
}

impl Mode {
    /// Returns whether a result of this date may stand in for reading a file, or for applying the rules to a title.
    pub(super) fn trusts(self, checked_at: SystemTime, has_failed: bool, has_read_error: bool) -> bool {
        match self {
            Self::All | Self::Quick => false,
            Self::Changed { before: None } => !has_failed,
            // A date in the future comes from a clock that was wrong, and would never grow old.
            Self::Changed { before: Some(limit) } => {
                !has_failed && (limit..=SystemTime::now()).contains(&checked_at)
            }
            Self::Arrival { .. } => !has_read_error,
            Self::AfterCopy | Self::Nothing => true,
        }
    }
}
