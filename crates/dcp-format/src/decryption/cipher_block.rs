//! Parses what a KDM has encrypted for its recipient: one content key, and the terms on which it is given (ST 430-1).

use std::ops::RangeInclusive;
use std::time::SystemTime;

use uuid::Uuid;

use super::content_key::ContentKey;
use crate::value::parse_date;

const STRUCTURE_ID: [u8; 16] = 0xf1dc1244_60169a0e_85bc3006_42f866ab_u128.to_be_bytes();
/// The size of a block with the type of its key. The old Interop KDM has none.
const TYPED_SIZE: usize = 138;

/// One decrypted `CipherValue`.
pub struct CipherBlock {
    /// The thumbprint of the certificate that has signed the KDM.
    pub signer: [u8; 20],
    pub composition_id: Uuid,
    /// The key's type, such as `MDIK`.
    pub key_type: Option<[u8; 4]>,
    pub key_id: Uuid,
    pub window: RangeInclusive<SystemTime>,
    pub key: ContentKey,
}

impl CipherBlock {
    /// Returns `None` unless the bytes are one whole block. No cause is given, since that could quote a key.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let mut rest = bytes.strip_prefix(&STRUCTURE_ID)?;
        let signer = *take(&mut rest)?;
        let composition_id = Uuid::from_bytes(*take(&mut rest)?);
        let key_type = if bytes.len() == TYPED_SIZE { Some(*take(&mut rest)?) } else { None };
        let key_id = Uuid::from_bytes(*take(&mut rest)?);
        let start = parse_date(str::from_utf8(take::<25>(&mut rest)?).ok()?)?;
        let end = parse_date(str::from_utf8(take::<25>(&mut rest)?).ok()?)?;
        let key = ContentKey::new(rest.try_into().ok()?);
        Some(Self { signer, composition_id, key_type, key_id, window: start..=end, key })
    }
}

fn take<'a, const SIZE: usize>(bytes: &mut &'a [u8]) -> Option<&'a [u8; SIZE]> {
    bytes.split_off(..SIZE)?.try_into().ok()
}
