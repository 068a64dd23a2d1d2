//! Reads zips and tars, as far as finding each member's bytes.
//!
//! `file_names` tells which files make one archive. `zip` and `tar` each read a `member_list`, through a `Bytes` that
//! the caller hands in. `zip_end` finds a zip's central directory, `wrapped` restores the offsets that macOS cuts to
//! 32 bits, and `code_pages` decodes old names. `tar_header` reads the fields of a tar's header, `tar_preamble` the
//! records before it, and `tar_end` what follows the last member. `inflate` turns a deflated member into its bytes,
//! from any checkpoint.

pub mod code_pages;
pub mod file_names;
mod inflate;
mod member_list;
pub mod tar;
mod tar_end;
mod tar_header;
mod tar_preamble;
mod wrapped;
pub mod zip;
mod zip_end;

pub use inflate::{Checkpoint, Inflater, Snapshot};
pub use member_list::{ArchiveError, MAX_MEMBER_SIZE, Member, MemberList, Method, Run, Storage, ZipData};
pub use zip_end::count_disks;

#[cfg(any(test, feature = "testing"))]
pub mod test_writers;
#[cfg(test)]
mod tests;
