//! Why bytes could not be read as what they should be, and the limits that all documents share.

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
    /// It may be sound, but is past one of the limits that keep time and memory bounded, or in an encoding that we lack.
    #[error("{0}")]
    Limit(String),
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
