//! A lenient, bounded XML reader.
//!
//! `decode` turns bytes into text, whatever an editor saved them as. `tree` parses that into elements, which are
//! found by local name. `strict` notes what was understood here and would be refused by a conforming parser.
//! `head` tells what kind of document a file is, without a tree. `canonical` writes the form that is signed.

mod canonical;
mod decode;
mod head;
pub(crate) mod schema;
mod strict;
mod tree;

pub use canonical::Canonical;
pub use head::{Head, ends_as_it_starts, sniff};
pub use strict::{XmlDefect, is_legal_character};
pub use tree::{Child, Element, SIGNATURE, read, read_any};
