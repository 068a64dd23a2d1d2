//! Bytes to values and back, for the documents of a package. No I/O.

pub mod asset_map;
pub mod asset_map_structure;
pub mod asset_map_writer;
pub mod chunk_path;
pub mod composition;
mod decode;
pub mod hash;
pub mod mxf;
pub mod packing_list;
mod value;
pub mod volume_index;
pub mod xml;

pub use value::{Number, UserText, parse_uuid};

/// The largest XML document that is read.
pub const MAX_DOCUMENT_SIZE: u64 = 128 << 20;
/// The most volumes that a set may have.
pub const MAX_VOLUMES: u32 = 10_000;

/// Why a document could not be read. The caller adds the file's name.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// It is not the well-formed document that was expected.
    #[error("{0}")]
    Malformed(String),
    /// It is past one of the limits that keep time and memory bounded.
    #[error("{0}")]
    Limit(String),
}

/// The two families of asset map. IMF uses SMPTE's.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Standard {
    Smpte,
    Interop,
}

impl Standard {
    pub const ALL: [Self; 2] = [Self::Smpte, Self::Interop];

    pub fn map_namespace(self) -> &'static str {
        match self {
            Self::Smpte => "http://www.smpte-ra.org/schemas/429-9/2007/AM",
            Self::Interop => "http://www.digicine.com/PROTO-ASDCP-AM-20040311#",
        }
    }

    pub fn index_namespace(self) -> &'static str {
        match self {
            Self::Smpte => self.map_namespace(),
            Self::Interop => "http://www.digicine.com/PROTO-ASDCP-VL-20040311#",
        }
    }

    pub fn map_file_name(self) -> &'static str {
        match self {
            Self::Smpte => "ASSETMAP.xml",
            Self::Interop => "ASSETMAP",
        }
    }

    pub fn index_file_name(self) -> &'static str {
        match self {
            Self::Smpte => "VOLINDEX.xml",
            Self::Interop => "VOLINDEX",
        }
    }

    /// By name, the map last: until it is there, a folder does not look like a package.
    pub fn index_and_map<T>(self, index: T, map: T) -> [(&'static str, T); 2] {
        [(self.index_file_name(), index), (self.map_file_name(), map)]
    }

    fn language_attribute(self) -> &'static str {
        match self {
            Self::Smpte => "language",
            Self::Interop => "lang",
        }
    }
}

/// Refuses a document by its size alone, before it is read.
pub fn check_document_size(size: u64) -> Result<(), Error> {
    if size > MAX_DOCUMENT_SIZE {
        return Err(Error::Limit(format!(
            "it has {size} bytes, and the limit for an XML document is 128 MiB"
        )));
    }
    Ok(())
}
