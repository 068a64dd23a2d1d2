//! What the unit tests of all the crates share.

use proptest::test_runner::{Config, RngSeed};
use uuid::Uuid;

/// Returns settings for a property test that runs the same `cases` every time.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(4299), failure_persistence: None, ..Config::default() }
}

/// Returns random bytes that are the same for the same `seed`.
pub fn noise(seed: u64, size: usize) -> Vec<u8> {
    let mut bytes = vec![0; size];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

/// Returns the least of a subtitle track file (ST 429-5) with this document, and these fonts and images.
pub fn timed_text_file(document: &[u8], resources: &[(Uuid, Vec<u8>)]) -> Vec<u8> {
    let packet = |key: u128, value: &[u8]| {
        [&key.to_be_bytes()[..], &[0x84], &(value.len() as u32).to_be_bytes(), value].concat()
    };
    let partition = |kind: u128, body_sid: u32| {
        packet(
            0x060e2b34_02050101_0d010201_01000000 | kind << 8,
            &[&[0; 60][..], &body_sid.to_be_bytes()].concat(),
        )
    };
    let id_label = 0x060e2b34_0101010c_01011513_00000000_u128.to_be_bytes();
    let primer = [&[0, 0, 0, 1, 0, 0, 0, 18, 0xff, 0xfb][..], &id_label].concat();
    let mut file = [partition(0x0204, 0), packet(0x060e2b34_02050101_0d010201_01050100, &primer)].concat();
    // The descriptors are in another order than the streams.
    for (index, (id, _)) in resources.iter().enumerate().rev() {
        let stream = (10 + index as u32).to_be_bytes();
        let fields = [&[0xff, 0xfb, 0, 16][..], id.as_bytes(), &[0x3f, 7, 0, 4], &stream].concat();
        file.extend(packet(0x060e2b34_02530101_0d010101_01016500, &fields));
    }
    file.extend(partition(0x0304, 1));
    file.extend(packet(0x060e2b34_01020101_0d010301_17010b01, document));
    for ((_, bytes), body_sid) in resources.iter().zip(10..) {
        file.extend(partition(0x0311, body_sid));
        file.extend(packet(0x060e2b34_0101010c_0d010509_01000000, bytes));
    }
    file
}
