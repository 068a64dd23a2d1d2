//! The parts of an MXF track file (SMPTE ST 377-1) that say what it is and where its frames lie.
//!
//! A file is a run of `klv` packets, in `partition`s. The `header` names and describes the essence.

mod header;
pub mod klv;
mod partition;

pub use header::{HEAD_SIZE, Header, TimedText};
pub use partition::{
    MAX_PARTITION_PACK, Partition, PartitionKind, first_essence, is_mxf, random_index_length,
    random_index_offsets,
};
