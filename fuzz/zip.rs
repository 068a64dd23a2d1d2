//! A zip's members stay inside it, whether it is read as one file or as two parts.

#![no_main]

mod members;

use dcp_format::archive;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = archive::count_disks(&bytes);
    for disk_starts in [&[0][..], &[0, bytes.len() as u64 / 2]] {
        members::assert_inside(bytes, &archive::zip::read_directory(&bytes, disk_starts).unwrap_or_default());
    }
});
