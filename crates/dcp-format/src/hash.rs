//! The digests that packing lists and compositions state, and the fingerprints that tell contents apart.

use std::fmt;

use aws_lc_rs::digest;
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Algorithm {
    Sha1,
    Sha224,
    Sha256,
    Sha384,
    Sha512,
}

impl Algorithm {
    const ALL: [Self; 5] = [Self::Sha1, Self::Sha224, Self::Sha256, Self::Sha384, Self::Sha512];

    /// Parses an XML Signature identifier, such as `http://www.w3.org/2001/04/xmlenc#sha256`.
    pub fn from_uri(uri: &str) -> Option<Self> {
        let fragment = uri.rsplit('#').next()?.replace('-', "");
        Self::ALL
            .into_iter()
            .find(|algorithm| algorithm.name().replace('-', "").eq_ignore_ascii_case(&fragment))
    }

    pub fn uri(self) -> &'static str {
        match self {
            Self::Sha1 => "http://www.w3.org/2000/09/xmldsig#sha1",
            Self::Sha224 => "http://www.w3.org/2001/04/xmldsig-more#sha224",
            Self::Sha256 => "http://www.w3.org/2001/04/xmlenc#sha256",
            Self::Sha384 => "http://www.w3.org/2001/04/xmldsig-more#sha384",
            Self::Sha512 => "http://www.w3.org/2001/04/xmlenc#sha512",
        }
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

/// A digest, with its algorithm. SHA-1 takes no allocation, since nearly all are SHA-1 and a library may have a
/// million.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Hash {
    Sha1([u8; 20]),
    Sha2(Algorithm, Box<[u8]>),
}

impl Hash {
    /// Parses a digest in base64, even if it was encoded twice. The digest's length tells the algorithm.
    pub fn parse(text: &str) -> Option<Self> {
        let once = decode_base64(text.as_bytes())?;
        // The length of a SHA-1 that was encoded twice would pass for SHA-224's.
        Self::decode_again(&once).or_else(|| Self::from_digest(&once))
    }

    /// Returns whether the text is base64 of a digest's base64, as some IMF tools write it.
    pub fn is_encoded_twice(text: &str) -> bool {
        const SHA1_LENGTH: usize = 28;
        text.len() > SHA1_LENGTH
            && decode_base64(text.as_bytes()).is_some_and(|once| Self::decode_again(&once).is_some())
    }

    fn decode_again(once: &[u8]) -> Option<Self> {
        if once.is_ascii() { Self::from_digest(&decode_base64(once)?) } else { None }
    }

    fn from_digest(digest: &[u8]) -> Option<Self> {
        let algorithm =
            Algorithm::ALL.into_iter().find(|a| a.implementation().output_len() == digest.len())?;
        Some(Self::new(algorithm, digest))
    }

    fn new(algorithm: Algorithm, digest: &[u8]) -> Self {
        digest.try_into().map_or_else(|_| Self::Sha2(algorithm, digest.into()), Self::Sha1)
    }

    pub fn of(algorithm: Algorithm, bytes: &[u8]) -> Self {
        Self::new(algorithm, digest::digest(algorithm.implementation(), bytes).as_ref())
    }

    pub fn sha1(bytes: &[u8]) -> Self {
        Self::of(Algorithm::Sha1, bytes)
    }

    pub fn algorithm(&self) -> Algorithm {
        match self {
            Self::Sha1(_) => Algorithm::Sha1,
            Self::Sha2(algorithm, _) => *algorithm,
        }
    }

    pub fn digest(&self) -> &[u8] {
        match self {
            Self::Sha1(digest) => digest,
            Self::Sha2(_, digest) => digest,
        }
    }

    /// Returns whether the two hashes prove that their assets differ. Hashes of different algorithms prove nothing.
    pub fn contradicts(&self, other: &Self) -> bool {
        self.algorithm() == other.algorithm() && self != other
    }
}

pub(crate) fn decode_base64(text: &[u8]) -> Option<Vec<u8>> {
    STANDARD.decode(text).ok().or_else(|| {
        let digits = text.iter().copied().filter(|&byte| !byte.is_ascii_whitespace() && byte != b'=');
        STANDARD_NO_PAD.decode(digits.collect::<Vec<u8>>()).ok()
    })
}

impl fmt::Display for Hash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&STANDARD.encode(self.digest()))
    }
}

/// The Hash element of a packing list's asset or a composition's track.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum StatedHash {
    Absent,
    /// The Hash can't be used, for this reason.
    Unusable(Box<str>),
    /// The HashAlgorithm has this identifier, which is unknown.
    Unsupported(Box<str>),
    Is(Hash),
}

impl StatedHash {
    pub fn get(&self) -> Option<&Hash> {
        match self {
            Self::Is(hash) => Some(hash),
            Self::Absent | Self::Unusable(_) | Self::Unsupported(_) => None,
        }
    }

    /// Returns why a stated Hash can't be checked, or `None` if it can be or is absent.
    pub fn why_unusable(&self) -> Option<String> {
        match self {
            Self::Unusable(why) => Some(why.to_string()),
            Self::Unsupported(uri) => {
                Some(format!("its HashAlgorithm {uri} is unknown: dcpfs does not support it"))
            }
            Self::Absent | Self::Is(_) => None,
        }
    }
}

/// Hashes one stream of bytes with each algorithm that is asked for.
#[derive(Clone)]
pub struct Hasher(Vec<(Algorithm, digest::Context)>);

impl Hasher {
    pub fn new(algorithms: impl IntoIterator<Item = Algorithm>) -> Self {
        let distinct: std::collections::BTreeSet<Algorithm> = algorithms.into_iter().collect();
        Self(distinct.into_iter().map(|a| (a, digest::Context::new(a.implementation()))).collect())
    }

    /// Returns whether the hasher was given no algorithm.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn update(&mut self, bytes: &[u8]) {
        for (_, context) in &mut self.0 {
            context.update(bytes);
        }
    }

    pub fn finish(self) -> Vec<Hash> {
        self.0
            .into_iter()
            .map(|(algorithm, context)| Hash::new(algorithm, context.finish().as_ref()))
            .collect()
    }
}

/// The first half of a SHA-256, which tells contents apart and is the same on every run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Fingerprint(pub [u8; 16]);

impl Fingerprint {
    pub fn of(bytes: &[u8]) -> Self {
        let digest = digest::digest(&digest::SHA256, bytes);
        Self(std::array::from_fn(|index| digest.as_ref()[index]))
    }

    /// Returns a fingerprint that is equal for equal values. It may differ from one build to the next, so it must not
    /// be stored.
    pub fn of_value(value: &impl std::hash::Hash) -> Self {
        struct Bytes(Vec<u8>);
        impl std::hash::Hasher for Bytes {
            fn write(&mut self, bytes: &[u8]) {
                self.0.extend_from_slice(bytes);
            }

            fn finish(&self) -> u64 {
                unreachable!("values only write to a hasher")
            }
        }
        let mut bytes = Bytes(Vec::with_capacity(256));
        value.hash(&mut bytes);
        Self::of(&bytes.0)
    }

    /// Returns the fingerprint as a UUID, marked as version 4 because checkers demand that.
    pub fn to_uuid(self) -> uuid::Uuid {
        uuid::Builder::from_random_bytes(self.0).into_uuid()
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
        assert!(Hash::is_encoded_twice(&STANDARD.encode(ABC)) && !Hash::is_encoded_twice(ABC));
        assert_eq!(hashes[0].to_string(), ABC);
        assert_eq!(Hash::parse("c2hvcnQ="), None);
    }
}
