//! The parts of an MXF track file (SMPTE ST 377-1) that say what it is and where its frames lie.
//!
//! A file is a run of `klv` packets, in `partition`s. `head` reads its start. The `header` there names the essence and has
//! its `descriptors` and `channel_labels`, some of whose fields are found through the `primer`. The `index` says where
//! each `edit_unit` is, which holds a frame. The `scanner` looks at every frame in one pass over the file.

mod appearance;
mod channel_labels;
mod descriptor_fields;
mod descriptors;
mod edit_unit;
mod head;
mod header;
mod index;
pub mod klv;
mod partition;
mod primer;
pub mod scanner;
mod timed_text;
pub mod triplet;

pub use descriptor_fields::DescriptorFields;
pub use descriptors::{Coding, Descriptors, SoundDescriptor};
pub use edit_unit::find_codestreams;
pub use head::Head;
pub use header::{HEAD_SIZE, HeaderMetadata, TimedText};
pub use index::{MAX_EDIT_UNITS, read_index};
pub use partition::{
    MAX_PARTITION_PACK, Partition, PartitionKind, first_essence, first_essence_packet, is_mxf,
    random_index_length, random_index_offsets,
};
pub use timed_text::{AncillaryResource, TimedTextParts, Wanted};
