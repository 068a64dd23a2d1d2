#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| dcp_format::fuzzing::index(bytes));
