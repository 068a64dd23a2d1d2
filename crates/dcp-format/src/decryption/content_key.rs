//! The AES key of a track file, and the key for its message integrity codes (MIC) that follows from it.

use aws_lc_rs::digest::{Context, SHA1_FOR_LEGACY_USE_ONLY};
use zeroize::Zeroizing;

use crate::standard::Standard;

const INTEROP_NONCE: [u8; 16] = 0x00112233_44556677_8899aabb_ccddeeff_u128.to_be_bytes();

/// An AES-128 key. It lies on the heap, so that moving it leaves no copy behind.
pub struct ContentKey(pub(super) Box<Zeroizing<[u8; 16]>>);

impl ContentKey {
    pub fn new(bytes: &[u8; 16]) -> Self {
        let mut key = Box::new(Zeroizing::new([0; 16]));
        key.copy_from_slice(bytes);
        Self(key)
    }

    pub(super) fn mic_key(&self, standard: Standard) -> Self {
        let mut key = Self::new(&[0; 16]);
        if standard == Standard::Interop {
            let mut context = Context::new(&SHA1_FOR_LEGACY_USE_ONLY);
            context.update(&self.0[..]);
            context.update(&INTEROP_NONCE);
            key.0.copy_from_slice(&context.finish().as_ref()[..16]);
            return key;
        }
        // SMPTE takes the second output of the generator in FIPS 186-2, whose seed is the key.
        let mut seed = Zeroizing::new([0; 20]);
        seed[..16].copy_from_slice(&self.0[..]);
        let first = generate(&seed);
        let mut carry = 1;
        for (byte, added) in seed.iter_mut().zip(first.iter()).rev() {
            let sum = u16::from(*byte) + u16::from(*added) + carry;
            *byte = sum as u8;
            carry = sum >> 8;
        }
        key.0.copy_from_slice(&generate(&seed)[..16]);
        key
    }
}

/// The function G of FIPS 186-2: SHA-1's bare state after one block, which is the seed and zeros. aws-lc-rs has no such call.
fn generate(seed: &[u8; 20]) -> Zeroizing<[u8; 20]> {
    let mut block = Zeroizing::new([[0; 64]]);
    block[0][..20].copy_from_slice(seed);
    let mut state = Zeroizing::new([0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476, 0xc3d2e1f0]);
    sha1::block_api::compress(&mut state, &*block);
    let mut output = Zeroizing::new([0; 20]);
    for (bytes, word) in output.chunks_exact_mut(4).zip(state.iter()) {
        bytes.copy_from_slice(&word.to_be_bytes());
    }
    output
}
