#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| dcpfs::fuzzing::zip(bytes));
