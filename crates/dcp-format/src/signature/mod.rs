//! Verifies the XML signature of a playlist, a packing list or a KDM (SMPTE ST 429-7, ST 429-8 and ST 430-3).
//!
//! `signed_info` reads what a signature says that it covers, and how. `verify` holds that against the document.
//! `verdict` has the results.
//!
//! A good signature vouches for all of a document but its Signature element, which `Element::descendants` does not enter.

mod signed_info;
mod verdict;
mod verify;

pub use verdict::{Fault, Signature, Signer};
pub use verify::{is_signed, verify, verify_root};
