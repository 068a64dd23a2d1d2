//! Reads the bytes at an offset of an asset. The mount and every command get their bytes here.
//!
//! At the bottom, a `Fetcher` reads one range on its drive's threads, with their timeouts, and turns to
//! another of the asset's `Copies` if that fails. `in_order` makes a blocking run of such reads, and
//! `hashing_reader` hashes them, for the commands that check and copy.
//!
//! A mount puts a `Reader` on top, in which no call waits for a drive. It answers a request from its block
//! `cache`, or when a block that is being read ahead arrives, or by fetching just the range. `streams`
//! decides what to read ahead, and uses each stream's `pace` to tell a player from a copy. A `GeneratedFile`,
//! such as a movie, is cached and read ahead as an asset is.
//!
//! On a verifying mount, each answer first goes through its asset's `hash_pass`, which `hash_passes` keeps
//! from one open to the next.

mod access;
mod buffer;
mod cache;
mod copies;
mod fetch;
mod generated_file;
mod hash_pass;
mod hash_passes;
pub mod hashing_reader;
mod in_order;
mod pace;
mod readable;
mod reader;
mod recheck;
mod request;
mod statistics;
mod streams;
#[cfg(test)]
mod tests;

pub use access::Access;
pub use buffer::Buffer;
pub use copies::Copies;
pub use fetch::Fetcher;
pub use generated_file::GeneratedFile;
pub use in_order::InOrder;
pub use readable::Readable;
pub use reader::{Options, Reader};
pub use recheck::FileGenerations;
pub use request::Reply;
pub use streams::SMALL_REQUEST;
