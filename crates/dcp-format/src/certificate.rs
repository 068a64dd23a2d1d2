//! An X.509 certificate with an RSA key (SMPTE ST 430-2), and the chain that leads from one to its root.
//!
//! Each maker has a root of its own, so a whole chain shows who signed, and not that they are to be trusted.

use std::ops::RangeInclusive;
use std::time::SystemTime;

use aws_lc_rs::signature::{self, UnparsedPublicKey};
use x509_cert::certificate::{CertificateInner, Raw};
use x509_cert::der::asn1::{AnyRef, UintRef};
use x509_cert::der::oid::ObjectIdentifier;
use x509_cert::der::oid::db::{rfc4519, rfc5912};
use x509_cert::der::{self, Decode, Reader, SliceReader};
use x509_cert::ext::pkix::BasicConstraints;
use x509_cert::name::Name;
use x509_cert::time::Time;

use crate::error::Error;
use crate::hash::{Algorithm, Hash};

/// The most certificates that a chain is looked for in. Real chains have 3 to 5.
pub const MAX_CERTIFICATES: usize = 16;
/// The largest certificate. Real ones have about 1,200 bytes.
const MAX_SIZE: usize = 16 << 10;
const KEY_BITS: RangeInclusive<usize> = 2048..=8192;

/// A parsed certificate.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Certificate {
    /// The times at which the certificate is valid.
    pub validity: RangeInclusive<SystemTime>,
    subject: NameParts,
    issuer: NameParts,
    /// The public key, as PKCS#1.
    key: Vec<u8>,
    /// The most authorities that may stand between this one and a leaf, or `None` if it may not issue certificates.
    path_length: Option<u8>,
    /// The `tbsCertificate` as it was read, which is what the issuer signed.
    signed_part: Vec<u8>,
    digest: Algorithm,
    signature: Vec<u8>,
}

/// The type and text of each part of a name. The type of string is left out, since it does not tell names apart.
type NameParts = Vec<(ObjectIdentifier, String)>;

/// A certificate and its issuers in turn, up to a root. Each link has been verified.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Chain(Vec<Certificate>);

/// Why certificates are no chain. Each has the common name of a certificate.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum BrokenChain {
    #[error("the certificate of \"{0}\" is missing")]
    MissingIssuer(String),
    #[error("the certificate of \"{0}\" was not signed by its issuer")]
    NotSigned(String),
    #[error("\"{0}\" has issued a certificate, and may not")]
    NoAuthority(String),
}

impl Certificate {
    /// Parses a certificate in DER. One whose algorithms are not supported gives `Error::Limit`.
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        if bytes.len() > MAX_SIZE {
            return Err(Error::Limit(format!("a certificate is larger than the limit of {MAX_SIZE} bytes")));
        }
        let parsed = CertificateInner::<Raw>::from_der(bytes).map_err(unreadable)?;
        let fields = parsed.tbs_certificate();
        let digest = match parsed.signature_algorithm().oid {
            rfc5912::SHA_1_WITH_RSA_ENCRYPTION => Algorithm::Sha1,
            rfc5912::SHA_256_WITH_RSA_ENCRYPTION => Algorithm::Sha256,
            rfc5912::SHA_384_WITH_RSA_ENCRYPTION => Algorithm::Sha384,
            rfc5912::SHA_512_WITH_RSA_ENCRYPTION => Algorithm::Sha512,
            other => return Err(Error::Limit(format!("a certificate is signed with the algorithm {other}"))),
        };
        // The issuer's signature covers only the inner name of the algorithm.
        if parsed.signature_algorithm() != fields.signature() || parsed.signature().has_unused_bits() {
            return Err(Error::Malformed("a certificate's signature is garbled".into()));
        }
        let key_info = fields.subject_public_key_info();
        let key = key_info.subject_public_key.raw_bytes();
        if key_info.algorithm.oid != rfc5912::RSA_ENCRYPTION || !KEY_BITS.contains(&key_bits(key)?) {
            return Err(Error::Limit("a certificate's key is not RSA of 2,048 to 8,192 bits".into()));
        }
        let path_length = match fields.get_extension::<BasicConstraints>().map_err(unreadable)? {
            Some((_, limits)) => limits.ca.then_some(limits.path_len_constraint.unwrap_or(u8::MAX)),
            // A root of the first version of X.509 has no extensions.
            None => (fields.subject() == fields.issuer()).then_some(u8::MAX),
        };
        let time = |time: Time| SystemTime::UNIX_EPOCH + time.to_unix_duration();
        Ok(Self {
            validity: time(fields.validity().not_before)..=time(fields.validity().not_after),
            subject: name_parts(fields.subject()),
            issuer: name_parts(fields.issuer()),
            key: key.to_vec(),
            path_length,
            signed_part: first_member(bytes).map_err(unreadable)?.to_vec(),
            digest,
            signature: parsed.signature().raw_bytes().to_vec(),
        })
    }

    /// Returns the subject's common name, which starts with its roles, as in `CS.signer`.
    pub fn name(&self) -> &str {
        common_name(&self.subject)
    }

    /// Returns what stands for the certificate in a KDM. It is not the usual fingerprint, which covers the signature too.
    pub fn thumbprint(&self) -> Hash {
        Hash::sha1(&self.signed_part)
    }

    /// Returns the thumbprint of the public key, which a cinema's certificate has as its subject's `dnQualifier`.
    pub fn key_thumbprint(&self) -> Hash {
        Hash::sha1(&self.key)
    }

    /// Returns the subject's `dnQualifier` as a KDM would repeat it, or else what it should be.
    pub fn dn_qualifier(&self) -> String {
        let stated = self.subject.iter().find(|(kind, _)| *kind == rfc4519::DN_QUALIFIER);
        stated.map_or_else(|| self.key_thumbprint().to_string(), |(_, text)| text.clone())
    }

    /// Returns whether it may issue certificates.
    pub fn is_authority(&self) -> bool {
        self.path_length.is_some()
    }

    /// Returns whether this certificate's key made the signature, by RSA PKCS#1 v1.5 with this digest.
    pub fn has_signed(&self, message: &[u8], digest: Algorithm, signature: &[u8]) -> bool {
        let algorithm = match digest {
            Algorithm::Sha1 => &signature::RSA_PKCS1_2048_8192_SHA1_FOR_LEGACY_USE_ONLY,
            Algorithm::Sha224 => return false,
            Algorithm::Sha256 => &signature::RSA_PKCS1_2048_8192_SHA256,
            Algorithm::Sha384 => &signature::RSA_PKCS1_2048_8192_SHA384,
            Algorithm::Sha512 => &signature::RSA_PKCS1_2048_8192_SHA512,
        };
        UnparsedPublicKey::new(algorithm, &self.key).verify(message, signature).is_ok()
    }

    /// Returns the certificate among `all` that has signed this one. A root is its own issuer.
    fn issuer_among<'a>(&self, all: &'a [Self]) -> Result<&'a Self, BrokenChain> {
        let mut named = all.iter().filter(|other| other.subject == self.issuer).peekable();
        named.peek().ok_or_else(|| BrokenChain::MissingIssuer(common_name(&self.issuer).into()))?;
        named
            .find(|issuer| issuer.has_signed(&self.signed_part, self.digest, &self.signature))
            .ok_or_else(|| BrokenChain::NotSigned(self.name().into()))
    }
}

impl Chain {
    /// Returns those of the certificates that are the issuer of no other. A chain in any order has one.
    pub fn leaves(all: &[Certificate]) -> impl Iterator<Item = &Certificate> {
        all.iter()
            .filter(|leaf| !all.iter().any(|other| other.issuer == leaf.subject && other.key != leaf.key))
    }

    /// Follows a certificate's issuers to a root, among these certificates in any order.
    pub fn from_leaf(leaf: &Certificate, all: &[Certificate]) -> Result<Self, BrokenChain> {
        let mut chain = Vec::new();
        let mut current = leaf;
        // Certificates that issue each other in a ring have no root.
        while !chain.contains(current) {
            let issuer = current.issuer_among(all)?;
            let authorities_below = chain.len();
            chain.push(current.clone());
            if issuer == current {
                return Ok(Self(chain));
            }
            if issuer.path_length.is_none_or(|most| usize::from(most) < authorities_below) {
                return Err(BrokenChain::NoAuthority(issuer.name().into()));
            }
            current = issuer;
        }
        Err(BrokenChain::MissingIssuer("the root".into()))
    }

    /// Returns the certificates, from the leaf to the root.
    pub fn certificates(&self) -> &[Certificate] {
        &self.0
    }

    /// Returns the first certificate that is not valid at this time.
    pub fn invalid_at(&self, time: SystemTime) -> Option<&Certificate> {
        self.0.iter().find(|certificate| !certificate.validity.contains(&time))
    }
}

fn name_parts(name: &Name) -> NameParts {
    name.iter().map(|part| (part.oid, String::from_utf8_lossy(part.value.value()).into_owned())).collect()
}

fn common_name(name: &NameParts) -> &str {
    name.iter().find(|(kind, _)| *kind == rfc4519::COMMON_NAME).map_or("", |(_, text)| text)
}

/// Returns the first member of a DER sequence, with its tag and length.
fn first_member(sequence: &[u8]) -> der::Result<&[u8]> {
    SliceReader::new(AnyRef::from_der(sequence)?.value())?.tlv_bytes()
}

/// Returns the size of a PKCS#1 key's modulus.
fn key_bits(key: &[u8]) -> Result<usize, Error> {
    let modulus = first_member(key).and_then(UintRef::from_der).map_err(unreadable)?;
    Ok(8 * modulus.as_bytes().len())
}

fn unreadable(cause: der::Error) -> Error {
    Error::Malformed(format!("a certificate can't be read: {cause}"))
}
