//! The bytes at an offset of an asset. The mount, `verify`, `split` and `join` all get them here.
//!
//! At the bottom, `fetch` reads one range on its drive's threads, with their timeouts, and turns to another of the
//! asset's `copies` if that fails. `in_order` makes a blocking run of such reads, for the commands that copy and hash.
//!
//! A mount puts the `reader` on top, in which no call waits for a drive. It answers a `request` from the block `cache`,
//! or when the block that `streams` asked for arrives, or by a fetch of just its range. With `--verify`, each answer
//! first goes through its asset's hashing `pass`, which `passes` keeps from one open to the next.
//!
//! Each stream's `pace` tells a player from a copy. A `generated_file`, such as a movie, is read as an asset is.

mod buffer;
mod cache;
mod copies;
mod fetch;
mod generated_file;
pub mod hashing_reader;
mod in_order;
mod pace;
mod pass;
mod passes;
mod readable;
mod reader;
mod recheck;
mod request;
mod statistics;
mod streams;
#[cfg(test)]
mod tests;

pub use buffer::Buffer;
pub use copies::Copies;
pub use fetch::Fetcher;
pub use generated_file::GeneratedFile;
pub use readable::Readable;
pub use reader::{Options, Reader};
pub use recheck::FileGenerations;
pub use streams::SMALL_REQUEST;
