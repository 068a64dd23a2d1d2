//! Why bytes could not be read as what they should be, and the limits that all documents share.

/// The largest XML document that is read.
pub const MAX_DOCUMENT_SIZE: u64 = 128 << 20;
/// The most volumes that a set may have.
pub const MAX_VOLUMES: u32 = 10_000;

/// Why a document could not be read. The caller adds the file's name.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The bytes are not the well-formed document that was expected.
    #[error("{0}")]
    Malformed(String),
    /// The document may be valid, but is in an unsupported encoding, or past a limit that bounds time and memory.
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
