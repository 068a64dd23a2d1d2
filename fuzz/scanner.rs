//! Any track file scans alike in one block and in many, and the scan finds the index that a reader does.

#![no_main]

use dcp_format::mxf::scanner::TrackScanner;
use dcp_format::mxf::{self, HeaderMetadata};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let header = HeaderMetadata::parse(bytes).unwrap_or_default();
    let scan = |block_size: usize| {
        let mut scanner = TrackScanner::new(bytes.len() as u64, &header, vec![5, 100]);
        bytes.chunks(block_size).for_each(|block| scanner.feed(block));
        scanner.finish()
    };
    let scanned = scan(usize::MAX);
    assert!(scanned == scan(1 + bytes.len() % 200));
    let units = scanned.read_index(&bytes).unwrap_or_default();
    assert_eq!(units, mxf::read_index(&bytes).unwrap_or_default());
    for element in units.iter().filter_map(|unit| scanned.elements_in(unit)).flatten() {
        scanned.inside(element);
    }
    if let Some(peaks) = scanned.peaks {
        peaks.of(3..200);
    }
});
