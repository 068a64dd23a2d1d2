//! The digests that packing lists and compositions state, and fingerprints of our own.

use std::fmt;

use aws_lc_rs::digest;
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Algorithm {
    Sha1,
    Sha224,
    Sha256,
    Sha384,
    Sha512,
}

impl Algorithm {
    const ALL: [Self; 5] = [Self::Sha1, Self::Sha224, Self::Sha256, Self::Sha384, Self::Sha512];

    /// From an XML Signature identifier such as `http://www.w3.org/2001/04/xmlenc#sha256`.
    pub fn from_uri(uri: &str) -> Option<Self> {
        let fragment = uri.rsplit('#').next()?.replace('-', "");
        Self::ALL
            .into_iter()
            .find(|algorithm| algorithm.name().replace('-', "").eq_ignore_ascii_case(&fragment))
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Sha1 => "SHA-1",
            Self::Sha224 => "SHA-224",
            Self::Sha256 => "SHA-256",
            Self::Sha384 => "SHA-384",
            Self::Sha512 => "SHA-512",
        }
    }

    fn implementation(self) -> &'static digest::Algorithm {
        match self {
            Self::Sha1 => &digest::SHA1_FOR_LEGACY_USE_ONLY,
            Self::Sha224 => &digest::SHA224,
            Self::Sha256 => &digest::SHA256,
            Self::Sha384 => &digest::SHA384,
            Self::Sha512 => &digest::SHA512,
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Hash {
    pub algorithm: Algorithm,
    digest: Box<[u8]>,
}

impl Hash {
    /// Reads base64. The digest's length tells the algorithm.
    pub fn parse(text: &str) -> Option<Self> {
        let digest = decode_base64(text.as_bytes())?;
        // Some IMF tools encode the base64 text a second time. Its length would pass for SHA-224's.
        let digest = decode_base64(&digest).filter(|_| digest.ends_with(b"=")).unwrap_or(digest);
        let algorithm =
            Algorithm::ALL.into_iter().find(|a| a.implementation().output_len() == digest.len())?;
        Some(Self { algorithm, digest: digest.into() })
    }

    pub fn sha1(bytes: &[u8]) -> Self {
        let algorithm = Algorithm::Sha1;
        Self { algorithm, digest: digest::digest(algorithm.implementation(), bytes).as_ref().into() }
    }

    /// Whether the two prove that their assets differ. Hashes of two algorithms prove nothing.
    pub fn contradicts(&self, other: &Self) -> bool {
        self.algorithm == other.algorithm && self.digest != other.digest
    }
}

fn decode_base64(text: &[u8]) -> Option<Vec<u8>> {
    let digits: Vec<u8> =
        text.iter().copied().filter(|&byte| !byte.is_ascii_whitespace() && byte != b'=').collect();
    STANDARD_NO_PAD.decode(digits).ok()
}

impl fmt::Display for Hash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&STANDARD.encode(&self.digest))
    }
}

/// Hashes one stream of bytes with each algorithm that is asked for.
pub struct Hasher(Vec<(Algorithm, digest::Context)>);

impl Hasher {
    pub fn new(algorithms: impl IntoIterator<Item = Algorithm>) -> Self {
        let distinct: std::collections::BTreeSet<Algorithm> = algorithms.into_iter().collect();
        Self(distinct.into_iter().map(|a| (a, digest::Context::new(a.implementation()))).collect())
    }

    pub fn update(&mut self, bytes: &[u8]) {
        for (_, context) in &mut self.0 {
            context.update(bytes);
        }
    }

    pub fn finish(self) -> Vec<Hash> {
        let hash = |(algorithm, context): (_, digest::Context)| Hash {
            algorithm,
            digest: context.finish().as_ref().into(),
        };
        self.0.into_iter().map(hash).collect()
    }
}

/// The first half of a SHA-256: tells contents apart, and is the same on every run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Fingerprint(pub [u8; 16]);

impl Fingerprint {
    pub fn of(bytes: &[u8]) -> Self {
        let digest = digest::digest(&digest::SHA256, bytes);
        Self(std::array::from_fn(|index| digest.as_ref()[index]))
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", u128::from_be_bytes(self.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// SHA-1 of "abc", from FIPS 180.
    const ABC: &str = "qZk+NkcGgWq6PiVxeFDCbJzQ2J0=";

    #[test]
    fn a_hash_is_read_wrapped_unpadded_or_encoded_twice() {
        let mut hasher = Hasher::new([Algorithm::Sha1, Algorithm::Sha1]);
        hasher.update(b"abc");
        let hashes = hasher.finish();
        for text in [ABC, "qZk+NkcGgWq6\n  PiVxeFDCbJzQ2J0", &STANDARD.encode(ABC)] {
            assert_eq!(hashes, [Hash::parse(text).unwrap()]);
        }
        assert_eq!(hashes[0].to_string(), ABC);
        assert_eq!(Hash::parse("c2hvcnQ="), None);
    }
}
