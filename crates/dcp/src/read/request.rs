//! A read that is waiting for its answer.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::readable::Readable;

/// Gets all the bytes asked for, short of the asset's end, or an error.
pub type Reply = Box<dyn FnOnce(io::Result<&[u8]>) + Send>;

pub struct Request {
    pub asset: Arc<Readable>,
    pub range: Range<u64>,
    pub is_of_stream: bool,
    pub reply: Reply,
}
