//! Reads the fields of an encrypted triplet (SMPTE ST 429-6) that lie in the clear, before and after its encrypted value.

use uuid::Uuid;

use super::klv::{self, Key, Prefix};

/// How many bytes are enough for the fields before the encrypted value, and for those after it.
pub const FIELDS_SIZE: u64 = 96;
pub const MIC_SIZE: usize = 20;
const CIPHER_BLOCK: u64 = 16;

/// What is wrong with a triplet. Each message follows "it".
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum TripletFault {
    #[error("is encrypted with lengths that don't add up")]
    BadLengths,
    #[error("is encrypted in another context than its track")]
    OtherContext,
    #[error("has the Id of another track")]
    OtherTrack,
    #[error("has the sequence number of another frame")]
    OutOfSequence,
    #[error("was encrypted with another key than the KDM's")]
    WrongKey,
    #[error("fails its integrity check (MIC), so it was changed after it was encrypted")]
    WrongMic,
    #[error("lacks the integrity check (MIC) that its track's header promises")]
    NoMic,
    #[error("is not an encrypted packet, as its track's header promises")]
    NotEncrypted,
}

/// The fields before the encrypted value.
pub struct TripletStart {
    pub context_id: Uuid,
    /// The key and the length of the packet that was encrypted.
    pub source_key: Key,
    pub source_length: u64,
    /// How many bytes at the start of the source are in the clear.
    pub clear_length: u64,
    /// The offsets in the triplet's value at which the encrypted value starts and ends.
    pub value_start: u64,
    pub value_end: u64,
}

/// Takes the next field off the bytes, if it is whole and has this size.
fn take<const SIZE: usize>(bytes: &mut &[u8]) -> Option<[u8; SIZE]> {
    let (_, rest) = klv::split_length(bytes).filter(|&(length, _)| length == SIZE as u64)?;
    let (field, rest) = rest.split_first_chunk()?;
    *bytes = rest;
    Some(*field)
}

impl TripletStart {
    /// Reads the start of a triplet's value, which has `length` bytes in all. Returns `None` unless its lengths add up.
    pub fn parse(start: &[u8], length: u64) -> Option<Self> {
        let mut rest = start;
        let context_id = Uuid::from_bytes(take(&mut rest)?);
        let clear_length = u64::from_be_bytes(take(&mut rest)?);
        let source_key = take(&mut rest)?;
        let source_length = Some(u64::from_be_bytes(take(&mut rest)?)).filter(|&source| source < length)?;
        let (value_length, rest) = klv::split_length(rest)?;
        // The value has an IV, a check value, the clear bytes, and the others with 1 to 16 bytes of padding.
        let blocks = 2 + source_length.checked_sub(clear_length)? / CIPHER_BLOCK + 1;
        let value_start = (start.len() - rest.len()) as u64;
        let value_end = value_start + value_length;
        let adds_up = value_length == clear_length + blocks * CIPHER_BLOCK && value_end <= length;
        adds_up.then_some(Self {
            context_id,
            source_key,
            source_length,
            clear_length,
            value_start,
            value_end,
        })
    }

    /// Returns the prefix of the plain packet that takes the triplet's place in a decrypted file.
    pub fn source(&self) -> Prefix {
        Prefix { key: self.source_key, size: klv::MAX_PREFIX as u64, value_length: self.source_length }
    }
}

/// Checks the fields after the encrypted value: the track's Id, the `number` of the triplet from 1, and a MIC. A track
/// without MICs has them empty.
pub fn check_end(mut end: &[u8], track_ids: &[Uuid], number: u64) -> Result<(), TripletFault> {
    if end.is_empty() || take::<0>(&mut end).is_some() {
        return Ok(());
    }
    let track_id = Uuid::from_bytes(take(&mut end).ok_or(TripletFault::BadLengths)?);
    let sequence_number = u64::from_be_bytes(take(&mut end).ok_or(TripletFault::BadLengths)?);
    take::<MIC_SIZE>(&mut end).ok_or(TripletFault::BadLengths)?;
    if !track_ids.contains(&track_id) {
        Err(TripletFault::OtherTrack)
    } else if sequence_number != number {
        Err(TripletFault::OutOfSequence)
    } else {
        Ok(())
    }
}

/// Returns the offset of the MIC among the fields after the encrypted value, or `None` if they have none.
pub fn find_mic(end: &[u8]) -> Option<usize> {
    let mut rest = end;
    take::<16>(&mut rest)?;
    take::<8>(&mut rest)?;
    take::<MIC_SIZE>(&mut rest)?;
    Some(end.len() - rest.len() - MIC_SIZE)
}
