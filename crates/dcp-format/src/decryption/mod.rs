//! How the recipient of a KDM gets from its private key to a track's plain packets (SMPTE ST 430-1 and ST 429-6).
//!
//! The `private_key` opens each `cipher_block` of a KDM, which holds one `content_key`. With that, a `track_cipher` tests
//! and decrypts each triplet. Every key is wiped when it is dropped, and none has `Debug`. The KDM's terms are for the
//! caller to keep.

mod cipher_block;
mod content_key;
mod private_key;
#[cfg(test)]
mod tests;
mod track_cipher;

pub use cipher_block::CipherBlock;
pub use content_key::ContentKey;
pub use private_key::{MAX_KEY_FILE_SIZE, PrivateKey, UnusableKey};
pub use track_cipher::{MAX_TRIPLET_SIZE, TestedTriplet, TrackCipher};
