//! The parser of MXF headers does not panic, and gives an Id or an error.

#![no_main]

use dcp_format::codestream::Components;
use dcp_format::mxf::HeaderMetadata;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    Components::parse(bytes);
    if let Ok(header) = HeaderMetadata::parse(bytes) {
        assert!(!header.ids.is_empty());
    }
});
