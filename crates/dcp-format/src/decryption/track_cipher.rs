//! Tests and decrypts the triplets of one track file (SMPTE ST 429-6).

use aws_lc_rs::cipher::{AES_128, DecryptingKey, DecryptionContext, UnboundCipherKey};
use aws_lc_rs::hmac;
use uuid::Uuid;

use super::content_key::ContentKey;
use crate::mxf::HeaderMetadata;
use crate::mxf::klv::{self, Prefix};
use crate::mxf::triplet::{self, MIC_SIZE, TripletFault, TripletStart};
use crate::standard::Standard;

/// The largest triplet that is decrypted. A cinema's frame has under 3 MiB.
pub const MAX_TRIPLET_SIZE: u64 = 64 << 20;
const CHECK_VALUE: [u8; 16] = *b"CHUKCHUKCHUKCHUK";
const BLOCK_SIZE: usize = 16;
/// How much is copied and then decrypted in place at a time. It stays in the processor's cache between the two.
const STEP_SIZE: usize = 64 << 10;

/// The keys of one track file, with what its header says that each triplet must have.
pub struct TrackCipher {
    key: DecryptingKey,
    mic_key: hmac::Key,
    needs_mic: bool,
    context_id: Option<Uuid>,
    track_ids: Vec<Uuid>,
}

/// A triplet that has passed every test, of which any part can be decrypted.
pub struct TestedTriplet<'a> {
    /// The prefix of the packet that was encrypted.
    pub source: Prefix,
    cipher: &'a TrackCipher,
    /// The check value as it is stored, which is the block before the first of `blocks`.
    check_value: [u8; BLOCK_SIZE],
    clear: &'a [u8],
    blocks: &'a [[u8; BLOCK_SIZE]],
}

impl TrackCipher {
    /// Returns `None` only if the library of cryptography fails.
    pub fn new(key: &ContentKey, header: &HeaderMetadata) -> Option<Self> {
        let standard = header.partition.and_then(|partition| partition.standard).unwrap_or(Standard::Smpte);
        Some(Self {
            key: DecryptingKey::cbc(UnboundCipherKey::new(&AES_128, &key.0[..]).ok()?).ok()?,
            mic_key: hmac::Key::new(hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY, &key.mic_key(standard).0[..]),
            needs_mic: header.has_mics,
            context_id: header.context_id,
            track_ids: header.ids.clone(),
        })
    }

    /// Tests the value of the track's triplet with this `number`, counted from 1.
    pub fn test<'a>(&'a self, value: &'a [u8], number: u64) -> Result<TestedTriplet<'a>, TripletFault> {
        let start = TripletStart::parse(value, value.len() as u64).ok_or(TripletFault::BadLengths)?;
        if self.context_id.is_some_and(|id| id != start.context_id) {
            return Err(TripletFault::OtherContext);
        }
        let (encrypted, end) = value.split_at(start.value_end as usize);
        let (iv, rest) = split_block(&encrypted[start.value_start as usize..])?;
        let (check_value, rest) = split_block(rest)?;
        if self.decrypt_blocks(iv, &mut { check_value })? != CHECK_VALUE {
            return Err(TripletFault::WrongKey);
        }
        match triplet::find_mic(end) {
            Some(mic_start) => {
                let (covered, mic) =
                    value[start.value_start as usize..].split_at(2 * iv.len() + rest.len() + mic_start);
                hmac::verify(&self.mic_key, covered, &mic[..MIC_SIZE]).map_err(|_| TripletFault::WrongMic)?;
            }
            None if self.needs_mic => return Err(TripletFault::NoMic),
            None => {}
        }
        triplet::check_end(end, &self.track_ids, number)?;
        let (clear, blocks) = rest.split_at(start.clear_length as usize);
        let triplet = TestedTriplet {
            source: start.source(),
            cipher: self,
            check_value,
            clear,
            blocks: blocks.as_chunks().0,
        };
        // The MIC does not cover the source's length. As in asdcplib, the padding's first byte must bear that out.
        let mut padding = [0];
        triplet.decrypt(start.source_length as usize, &mut padding)?;
        if padding == [0] { Ok(triplet) } else { Err(TripletFault::BadLengths) }
    }

    /// Fills `plain`, which has the size of `packets`, with those packets decrypted. Each triplet becomes its plain packet
    /// and then fill, so that no offset changes. The packets are a track's edit `unit` with this number, counted from 0.
    pub fn decrypt_unit(&self, packets: &[u8], unit: u64, plain: &mut [u8]) -> Result<(), TripletFault> {
        // In 3D, each eye takes a number.
        let count = klv::packets(packets).filter(|(prefix, _)| prefix.is_encrypted()).count() as u64;
        if count == 0 || klv::packets(packets).any(|(prefix, _)| prefix.is_essence()) {
            return Err(TripletFault::NotEncrypted);
        }
        let mut number = unit * count;
        let mut offset = 0;
        for (prefix, value) in klv::packets(packets) {
            let range = offset..offset + prefix.packet_size() as usize;
            offset = range.end;
            if prefix.is_encrypted() {
                number += 1;
                self.replace_triplet(value, number, &mut plain[range])?;
            } else {
                plain[range.clone()].copy_from_slice(&packets[range]);
            }
        }
        plain[offset..].copy_from_slice(&packets[offset..]);
        Ok(())
    }

    /// Writes a plain packet and fill over all of `room`. A triplet's own fields take more bytes than their two prefixes.
    fn replace_triplet(&self, value: &[u8], number: u64, room: &mut [u8]) -> Result<(), TripletFault> {
        let (prefix, rest) = room.split_first_chunk_mut().ok_or(TripletFault::BadLengths)?;
        let triplet = self.test(value, number)?;
        *prefix = triplet.source.to_longest_form();
        let (plain, rest) = rest
            .split_at_mut_checked(triplet.source.value_length as usize)
            .ok_or(TripletFault::BadLengths)?;
        triplet.decrypt(0, plain)?;
        let (prefix, fill) = rest.split_first_chunk_mut().ok_or(TripletFault::BadLengths)?;
        *prefix = Prefix::of_fill(fill.len() as u64).to_longest_form();
        fill.fill(0);
        Ok(())
    }

    fn decrypt_blocks<'a>(&self, iv: [u8; 16], blocks: &'a mut [u8]) -> Result<&'a [u8], TripletFault> {
        let context = DecryptionContext::Iv128(iv.into());
        Ok(self.key.decrypt(blocks, context).map_err(|_| TripletFault::BadLengths)?)
    }
}

impl TestedTriplet<'_> {
    /// Fills `plain` with the source's bytes from `offset` on. In CBC, a block needs only the one before it.
    pub fn decrypt(&self, mut offset: usize, mut plain: &mut [u8]) -> Result<(), TripletFault> {
        while !plain.is_empty() {
            let count = match offset.checked_sub(self.clear.len()) {
                Some(within_blocks) => self.decrypt_some(within_blocks, plain)?,
                None => copy_what_fits(&self.clear[offset..], plain),
            };
            offset += count;
            plain = &mut plain[count..];
        }
        Ok(())
    }

    /// Fills the start of `plain` from this offset among the encrypted blocks, and returns how many bytes that took.
    fn decrypt_some(&self, offset: usize, plain: &mut [u8]) -> Result<usize, TripletFault> {
        let first = offset / BLOCK_SIZE;
        let mut block = *self.blocks.get(first).ok_or(TripletFault::BadLengths)?;
        // The chain goes on from the check value, past the bytes in the clear.
        let iv = first.checked_sub(1).map_or(self.check_value, |before| self.blocks[before]);
        if !offset.is_multiple_of(BLOCK_SIZE) || plain.len() < BLOCK_SIZE {
            return Ok(copy_what_fits(
                &self.cipher.decrypt_blocks(iv, &mut block)?[offset % BLOCK_SIZE..],
                plain,
            ));
        }
        let step = (plain.len() / BLOCK_SIZE * BLOCK_SIZE).min(STEP_SIZE);
        let count = copy_what_fits(self.blocks[first..].as_flattened(), &mut plain[..step]);
        self.cipher.decrypt_blocks(iv, &mut plain[..count])?;
        Ok(count)
    }
}

fn copy_what_fits(from: &[u8], to: &mut [u8]) -> usize {
    let count = from.len().min(to.len());
    to[..count].copy_from_slice(&from[..count]);
    count
}

fn split_block(bytes: &[u8]) -> Result<([u8; 16], &[u8]), TripletFault> {
    bytes.split_first_chunk().map(|(block, rest)| (*block, rest)).ok_or(TripletFault::BadLengths)
}
