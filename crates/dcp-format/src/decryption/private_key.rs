//! Reads an RSA private key as people keep one, and opens the cipher values that were made for it.

use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rsa::{KeyPair, OAEP_SHA1_MGF1SHA1, OaepPrivateDecryptingKey, PrivateDecryptingKey};
use aws_lc_rs::signature::KeyPair as _;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use x509_cert::der::asn1::AnyRef;
use x509_cert::der::oid::ObjectIdentifier;
use x509_cert::der::{Decode, SliceReader};
use zeroize::Zeroizing;

use super::cipher_block::CipherBlock;
use crate::certificate::Certificate;
use crate::hash::Hash;

/// The largest file that a key is looked for in. A key with its chain has some 8 KiB.
pub const MAX_KEY_FILE_SIZE: usize = 256 << 10;
/// The arc of the schemes that encrypt with a password (PKCS#5).
const PASSWORD_SCHEMES: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.2.840.113549.1.5");

/// The key of a KDM's recipient.
pub struct PrivateKey {
    key: OaepPrivateDecryptingKey,
    thumbprint: Hash,
}

/// Why a file gives no key. Each message follows the file's name, and none quotes the file.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum UnusableKey {
    #[error("is locked with a passphrase")]
    HasPassphrase,
    #[error("has only a certificate or a public key, and not the private key that goes with it")]
    OnlyPublic,
    #[error("has several private keys")]
    SeveralKeys,
    #[error("has a private key that is damaged, or is not RSA of 2,048 to 8,192 bits as PKCS#1 or PKCS#8")]
    Unsupported,
    #[error("is no private key in PEM or DER")]
    NoKey,
}

impl PrivateKey {
    /// Parses PKCS#1 or PKCS#8, in DER or PEM. In PEM, the key may lie among certificates and other text.
    pub fn parse(file: &[u8]) -> Result<Self, UnusableKey> {
        if file.len() > MAX_KEY_FILE_SIZE {
            return Err(UnusableKey::NoKey);
        }
        let text = Zeroizing::new(String::from_utf8_lossy(file).into_owned());
        let blocks: Vec<_> =
            text.split("-----BEGIN ").skip(1).filter_map(|block| block.split_once("-----")).collect();
        let keys: Vec<_> = blocks.iter().filter(|(label, _)| label.ends_with("PRIVATE KEY")).collect();
        let is_public = |label: &str| label.ends_with("CERTIFICATE") || label.ends_with("PUBLIC KEY");
        match keys[..] {
            [(label, body)] if label.starts_with("ENCRYPTED") || body.contains("4,ENCRYPTED") => {
                Err(UnusableKey::HasPassphrase)
            }
            [(_, body)] => decode(body).and_then(|der| Self::from_der(&der)).ok_or(UnusableKey::Unsupported),
            [_, _, ..] => Err(UnusableKey::SeveralKeys),
            [] if blocks.iter().any(|(label, _)| is_public(label)) => Err(UnusableKey::OnlyPublic),
            [] if Certificate::parse(file).is_ok() => Err(UnusableKey::OnlyPublic),
            [] if is_encrypted_der(file) => Err(UnusableKey::HasPassphrase),
            [] => Self::from_der(file).ok_or(UnusableKey::NoKey),
        }
    }

    fn from_der(der: &[u8]) -> Option<Self> {
        // aws-lc-rs reads PKCS#1 only as a key that signs.
        let pair = KeyPair::from_pkcs8(der).or_else(|_| KeyPair::from_der(der)).ok()?;
        let key = PrivateDecryptingKey::from_pkcs8(pair.as_der().ok()?.as_ref()).ok()?;
        let thumbprint = Hash::sha1(pair.public_key().as_ref());
        Some(Self { key: OaepPrivateDecryptingKey::new(key).ok()?, thumbprint })
    }

    /// Returns the thumbprint of the public key, by which a KDM names its recipient.
    pub fn thumbprint(&self) -> &Hash {
        &self.thumbprint
    }

    /// Decrypts one of a KDM's cipher values. Returns `None` if it is damaged, or was made for another key.
    pub fn open(&self, cipher_value: &[u8]) -> Option<CipherBlock> {
        let mut plain = Zeroizing::new(vec![0; self.key.min_output_size()]);
        CipherBlock::parse(self.key.decrypt(&OAEP_SHA1_MGF1SHA1, cipher_value, &mut plain, None).ok()?)
    }
}

/// Decodes a PEM block up to its end line. The buffers never grow, since that would leave copies of the key behind.
fn decode(body: &str) -> Option<Zeroizing<Vec<u8>>> {
    let (lines, _) = body.split_once("-----END ")?;
    let mut letters = Zeroizing::new(Vec::with_capacity(lines.len()));
    letters.extend(lines.bytes().filter(|byte| !byte.is_ascii_whitespace()));
    let mut der = Zeroizing::new(vec![0; letters.len()]);
    let size = STANDARD.decode_slice(&*letters, &mut der).ok()?;
    der.truncate(size);
    Some(der)
}

/// Returns whether the bytes are an `EncryptedPrivateKeyInfo`, which starts with the name of its scheme.
fn is_encrypted_der(der: &[u8]) -> bool {
    let scheme = || {
        let algorithm = AnyRef::decode(&mut SliceReader::new(AnyRef::from_der(der)?.value())?)?;
        ObjectIdentifier::decode(&mut SliceReader::new(algorithm.value())?)
    };
    scheme().is_ok_and(|scheme| scheme.parent() == Some(PASSWORD_SCHEMES))
}
