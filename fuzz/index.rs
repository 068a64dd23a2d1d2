//! The edit units of any MXF index ascend within the file.

#![no_main]

use dcp_format::mxf;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let units = mxf::read_index(&bytes).unwrap_or_default();
    assert!(units.iter().all(|unit| unit.start < unit.end && unit.end <= bytes.len() as u64));
    assert!(units.is_sorted_by(|a, b| a.end <= b.start));
});
