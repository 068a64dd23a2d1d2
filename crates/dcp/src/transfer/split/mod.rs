//! Writes a package as a multi-volume set: `packing` places the bytes, `plan` names the files, and `writer` copies.

mod packing;
mod plan;
mod writer;

pub use writer::{Limits, Split};
