//! A read that is waiting for its answer.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::readable::Readable;

/// Receives all the bytes that a read asked for, up to the asset's end, or an error.
pub type Reply = Box<dyn FnOnce(io::Result<&[u8]>) + Send>;

/// One read of a range of an asset, with the callback for its answer.
pub struct Request {
    pub asset: Arc<Readable>,
    pub range: Range<u64>,
    /// Whether the read belongs to a sequential reader, which may wait for read-ahead.
    pub is_of_stream: bool,
    pub reply: Reply,
}
