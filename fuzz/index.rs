//! The edit units of any MXF index ascend within the file, and its frames lie within their units.

#![no_main]

use dcp_format::mxf;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let units = mxf::read_index(&bytes).unwrap_or_default();
    assert!(units.iter().all(|unit| unit.start < unit.end && unit.end <= bytes.len() as u64));
    assert!(units.is_sorted_by(|a, b| a.end <= b.start));
    for unit in units.into_iter().take(100) {
        let frames = mxf::find_codestreams(&bytes, unit.clone()).unwrap().unwrap_or_default();
        assert!(frames.iter().all(|frame| unit.start < frame.start && frame.end <= unit.end));
    }
    if let Ok(header) = mxf::HeaderMetadata::parse(&mxf::Head::read(&bytes).unwrap().metadata) {
        header.descriptors.channel_labels.symbols();
    }
});
