//! A tar's members stay inside it.

#![no_main]

mod members;

use dcp_format::archive;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut bytes = bytes.to_vec();
    // Each header gets the right checksum, which a fuzzer would seldom find.
    for block in bytes.chunks_exact_mut(512).filter(|block| block[257..].starts_with(b"ustar")) {
        block[148..156].fill(b' ');
        let sum: u32 = block.iter().map(|&byte| u32::from(byte)).sum();
        block[148..155].copy_from_slice(format!("{sum:06o}\0").as_bytes());
    }
    members::assert_inside(&bytes, &archive::tar::read_directory(&&bytes[..]).unwrap_or_default());
});
