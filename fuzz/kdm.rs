//! Neither a KDM nor a screen's file of certificates causes a panic, and what is read is no more than what was there.

#![no_main]

use dcp_format::certificate_file;
use dcp_format::kdm::Kdm;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(certificates) = certificate_file::parse(bytes) {
        assert!(!certificates.is_empty());
    }
    if let Ok(kdm) = Kdm::parse(bytes) {
        assert!(kdm.cipher_values.iter().map(Vec::len).sum::<usize>() <= bytes.len());
        assert_ne!(kdm.dn_qualifier(), Some(""));
    }
});
