//! What a document's signature shows.

use std::time::SystemTime;

use crate::certificate::{BrokenChain, Chain};
use crate::error::Error;

/// The verdict on a document's signature. It says nothing of the certificates' dates, nor of trust.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Signature {
    Absent,
    /// The document is as this signer signed it.
    Good(Signer),
    Bad(Fault),
    /// It may be good or bad, and dcpfs can't tell, for this reason.
    Unchecked(String),
}

/// Who has signed a document, and when.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Signer {
    pub chain: Chain,
    /// The document's IssueDate, or `None` if it has none with a time zone.
    pub issue_date: Option<SystemTime>,
}

/// Why a signature is bad. Each message follows the document's name.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Fault {
    #[error("was changed after it was signed")]
    Changed,
    #[error("has a signature that was changed, or was not made with the certificate that it carries")]
    WrongValue,
    #[error("is signed with a broken chain of certificates: {0}")]
    BrokenChain(BrokenChain),
    #[error("has a signature that covers only a part of it")]
    Partial,
    #[error("has an unusable signature: {0}")]
    Malformed(String),
}

/// Why a signature is not known to be good.
pub(super) enum NotGood {
    Bad(Fault),
    Unchecked(String),
}

impl NotGood {
    pub fn malformed(cause: impl Into<String>) -> Self {
        Self::Bad(Fault::Malformed(cause.into()))
    }
}

impl From<Fault> for NotGood {
    fn from(fault: Fault) -> Self {
        Self::Bad(fault)
    }
}

/// What dcpfs can't parse, others may.
impl From<Error> for NotGood {
    fn from(error: Error) -> Self {
        Self::Unchecked(error.to_string())
    }
}
