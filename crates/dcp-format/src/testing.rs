//! What the unit tests of all the crates share.

use proptest::test_runner::{Config, RngSeed};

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
