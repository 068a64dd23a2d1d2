//! The file formats of cinema packages: bytes to values and back, with no I/O.
//!
//! This crate serves the `dcp` crate and has no stable API of its own: any release may change any item. To read
//! cinema packages from a program, use `dcp`.
//!
//! - [`asset_map`], [`volume_index`], [`packing_list`], [`composition`], [`subtitle`], [`cues`] and [`kdm`] each
//!   parse one kind of document, through the lenient reader in [`xml`].
//! - [`mxf`] reads the parts of a track file that say what it is and where its frames lie.
//! - [`font`] reads the name, measures and letters of a subtitle's font.
//! - [`signature`] verifies a document's signature, and [`certificate`] the chain of its signer.
//! - [`decryption`] opens a KDM with its recipient's key, and decrypts a track's packets.
//! - [`archive`] reads the zips and tars that packages arrive in.
//! - [`asset_map_writer`], [`packing_list_writer`], [`quicktime`], [`wav`], [`srt`] and [`ass`] write the files that are generated.

pub mod appearance;
pub mod archive;
pub mod ass;
pub mod asset_map;
mod asset_map_structure;
pub mod asset_map_writer;
mod bytes;
pub mod certificate;
pub mod certificate_file;
pub mod chunk_path;
pub mod codestream;
pub mod composition;
pub mod cues;
pub mod decryption;
mod distinguished_name;
mod error;
pub mod font;
pub mod hash;
pub mod kdm;
pub mod mxf;
pub mod packing_list;
pub mod packing_list_writer;
pub mod playlist_structure;
pub mod quicktime;
pub mod signature;
pub mod speakers;
pub mod srt;
mod standard;
pub mod subtitle;
#[cfg(any(test, feature = "testing"))]
pub mod testing;
pub mod transfer_names;
mod value;
pub mod volume_index;
pub mod wav;
mod writer;
pub mod xml;

pub use bytes::Bytes;
pub use error::{Error, MAX_DOCUMENT_SIZE, MAX_VOLUMES, check_document_size};
pub use standard::Standard;
pub use value::{InnerId, Number, Rate, UserText, parse_uuid};
