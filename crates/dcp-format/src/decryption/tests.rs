//! Property tests of the triplets and cipher blocks, against an encryption that is written here.

use aws_lc_rs::cipher::{AES_128, EncryptingKey, EncryptionContext, UnboundCipherKey};
use aws_lc_rs::hmac;
use proptest::prelude::*;
use uuid::Uuid;

use super::*;
use crate::Standard;
use crate::mxf::triplet::TripletFault;
use crate::mxf::{HeaderMetadata, klv};
use crate::testing::{noise, seeded};

const KEY: [u8; 16] = 0x00010203_04050607_08090a0b_0c0d0e0f_u128.to_be_bytes();
const TRIPLET: [u8; 16] = 0x060e2b34_02040101_0d010301_027e0100_u128.to_be_bytes();
const SOUND: [u8; 16] = 0x060e2b34_01020101_0d010301_16010101_u128.to_be_bytes();
const TRACK: Uuid = Uuid::from_u128(7);
/// The offset in a triplet's value of its IV.
const ENCRYPTED_START: usize = 68;

fn item(value: &[u8]) -> Vec<u8> {
    [&[0x83], &(value.len() as u32).to_be_bytes()[1..], value].concat()
}

/// Returns the value of a triplet.
fn encrypt(frame: &[u8], clear: usize, number: u64) -> Vec<u8> {
    let padding: Vec<u8> = (0..16 - (frame.len() - clear) as u8 % 16).collect();
    let mut secret = [b"CHUKCHUKCHUKCHUK", &frame[clear..], &padding].concat();
    let key = EncryptingKey::cbc(UnboundCipherKey::new(&AES_128, &KEY).unwrap()).unwrap();
    key.less_safe_encrypt(&mut secret, EncryptionContext::Iv128([9; 16].into())).unwrap();
    let value = [&[9; 16], &secret[..16], &frame[..clear], &secret[16..]].concat();
    let fields =
        [&[1; 16][..], &(clear as u64).to_be_bytes(), &SOUND, &(frame.len() as u64).to_be_bytes(), &value];
    let end = [&TRACK.as_bytes()[..], &number.to_be_bytes(), &[0; 20]];
    let mut triplet: Vec<u8> = fields.into_iter().chain(end).flat_map(item).collect();
    triplet.truncate(triplet.len() - 20);
    let mic_key = ContentKey::new(&KEY).mic_key(Standard::Smpte);
    let mic_key = hmac::Key::new(hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY, &mic_key.0[..]);
    triplet.extend(hmac::sign(&mic_key, &triplet[ENCRYPTED_START..]).as_ref());
    triplet
}

fn cipher(key: &[u8; 16], track: Uuid) -> TrackCipher {
    let header = HeaderMetadata { ids: vec![track], has_mics: true, ..HeaderMetadata::default() };
    TrackCipher::new(&ContentKey::new(key), &header).unwrap()
}

#[test]
fn the_keys_of_the_mic_are_those_of_asdcplib() {
    let mic_key = |standard| u128::from_be_bytes(**ContentKey::new(&KEY).mic_key(standard).0);
    assert_eq!(mic_key(Standard::Interop), 0x9a7bc068_01b26cb9_30b9709e_578be8be);
    assert_eq!(mic_key(Standard::Smpte), 0xbb12f6b8_4b2e7b25_8cd8c35e_8f87fc18);
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn a_unit_becomes_its_plain_packets_and_fill(
        frames in prop::collection::vec((0..300usize, any::<prop::sample::Index>()), 1..3),
        unit in 0..1000u64,
    ) {
        let mut packets = Vec::new();
        let mut expected = Vec::new();
        for (&(size, clear), number) in frames.iter().zip(unit * frames.len() as u64 + 1..) {
            let frame = noise(number, size);
            packets.extend([&TRIPLET[..], &item(&encrypt(&frame, clear.index(size + 1), number))].concat());
            expected.push((SOUND, frame));
        }
        let mut plain = vec![1; packets.len()];
        cipher(&KEY, TRACK).decrypt_unit(&packets, unit, &mut plain).unwrap();
        let found: Vec<_> = klv::packets(&plain).collect();
        prop_assert_eq!(found.iter().map(|(prefix, _)| prefix.packet_size()).sum::<u64>(), packets.len() as u64);
        let frames = found.iter().filter(|(prefix, _)| !prefix.is_fill());
        prop_assert_eq!(frames.map(|(prefix, value)| (prefix.key, value.to_vec())).collect::<Vec<_>>(), expected);

        let mut fault = |key, track, unit| cipher(key, track).decrypt_unit(&packets, unit, &mut plain).unwrap_err();
        prop_assert_eq!(fault(&[1; 16], TRACK, unit), TripletFault::WrongKey);
        prop_assert_eq!(fault(&KEY, Uuid::nil(), unit), TripletFault::OtherTrack);
        prop_assert_eq!(fault(&KEY, TRACK, unit + 1), TripletFault::OutOfSequence);
    }

    #[test]
    fn a_changed_or_cut_triplet_is_refused(size in 0..300usize, place in any::<prop::sample::Index>(), bit in 0..8) {
        let mut value = encrypt(&noise(1, size), 0, 1);
        let cipher = cipher(&KEY, TRACK);
        prop_assert!(cipher.test(&value[..place.index(value.len())], 1).is_err());
        let place = ENCRYPTED_START + place.index(value.len() - ENCRYPTED_START);
        value[place] ^= 1u8 << bit;
        prop_assert!(cipher.test(&value, 1).is_err());
    }

    #[test]
    fn any_part_of_a_frame_is_decrypted_alone(
        size in prop_oneof![0..300usize, 130_000..140_000usize],
        (clear, start, length) in any::<(prop::sample::Index, prop::sample::Index, prop::sample::Index)>(),
    ) {
        let frame = noise(1, size);
        let value = encrypt(&frame, clear.index(size.min(200) + 1), 1);
        let start = start.index(size + 1);
        let mut plain = vec![0; length.index(size - start + 1)];
        cipher(&KEY, TRACK).test(&value, 1).unwrap().decrypt(start, &mut plain).unwrap();
        prop_assert!(plain == frame[start..][..plain.len()]);
    }

    #[test]
    fn only_a_whole_cipher_block_gives_its_fields(
        (signer, title, key_id, key) in any::<([u8; 20], [u8; 16], [u8; 16], [u8; 16])>(),
        key_type in prop::option::of(Just(*b"MDIK")),
        cut in 0..134usize,
    ) {
        let bytes = [
            &0xf1dc1244_60169a0e_85bc3006_42f866ab_u128.to_be_bytes()[..],
            &signer,
            &title,
            key_type.as_slice().as_flattened(),
            &key_id,
            b"2030-01-01T01:00:00+01:002030-01-01T00:00:07-00:00",
            &key,
        ].concat();
        let block = CipherBlock::parse(&bytes).unwrap();
        prop_assert_eq!((block.signer, block.key_type, **block.key.0), (signer, key_type, key));
        prop_assert_eq!((block.composition_id.into_bytes(), block.key_id.into_bytes()), (title, key_id));
        prop_assert_eq!(block.window.end().duration_since(*block.window.start()).unwrap().as_secs(), 7);
        prop_assert!(CipherBlock::parse(&bytes[..cut]).is_none());
        prop_assert!(CipherBlock::parse(&[&bytes[..], &[0]].concat()).is_none());
    }
}
