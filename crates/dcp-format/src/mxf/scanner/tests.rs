//! Scans made-up tracks, whole and damaged, in blocks of any size.

use std::io;

use proptest::prelude::*;
use proptest::sample::Index;
use uuid::Uuid;

use super::*;
use crate::Bytes;
use crate::mxf::{HeaderMetadata, SoundDescriptor, read_index};
use crate::testing::{noise, seeded};

const PICTURE: u128 = 0x060e2b34_01020101_0d010301_15010801;
const SOUND: u128 = 0x060e2b34_01020101_0d010301_16010101;
const TRIPLET: u128 = 0x060e2b34_02040101_0d010301_027e0100;
const FILL: u128 = 0x060e2b34_01010102_03010210_01000000;
const TRACK_ID: Uuid = Uuid::from_u128(7);
const CONTEXT_ID: Uuid = Uuid::from_u128(8);

fn field(value: &[u8]) -> Vec<u8> {
    [&[0x83], &(value.len() as u32).to_be_bytes()[1..], value].concat()
}

fn packet(key: u128, value: &[u8]) -> Vec<u8> {
    [&key.to_be_bytes()[..], &field(value)].concat()
}

fn local_set(key: u128, fields: &[(u16, &[u8])]) -> Vec<u8> {
    let spell = |(tag, value): &(u16, &[u8])| {
        [&tag.to_be_bytes(), &(value.len() as u16).to_be_bytes(), *value].concat()
    };
    packet(key, &fields.iter().flat_map(spell).collect::<Vec<_>>())
}

fn partition(kind: u128, index_bytes: usize, body_sid: u32) -> Vec<u8> {
    let value =
        [&[0; 40][..], &(index_bytes as u64).to_be_bytes(), &[0; 12], &body_sid.to_be_bytes(), &[0; 56]];
    packet(0x060e2b34_02050101_0d010201_01000400 | kind << 16, &value.concat())
}

/// Returns a track with these edit units. Nothing points to its footer.
fn track(units: &[Vec<u8>]) -> Vec<u8> {
    let mut entries = [units.len() as u32, 11].map(u32::to_be_bytes).concat();
    let mut essence = Vec::new();
    for unit in units {
        entries.extend([&[0; 3], &(essence.len() as u64).to_be_bytes()[..]].concat());
        essence.extend(unit);
    }
    let index =
        local_set(0x060e2b34_02530101_0d010201_01100100, &[(0x3f0a, &entries), (0x3f07, &[0, 0, 0, 1])]);
    [partition(2, 0, 1), packet(FILL, &[0; 200]), essence, partition(4, index.len(), 0), index].concat()
}

fn picture_header(is_encrypted: bool) -> HeaderMetadata {
    let set = |kind: u128, fields: &[(u16, &[u8])]| {
        local_set(0x060e2b34_02530101_0d010101_01010000 | kind << 8, fields)
    };
    let link = set(0x23, &[(0x2701, &TRACK_ID.as_bytes().repeat(2))]);
    let descriptor = set(0x29, &[(0x3202, &[9]), (0x3203, &[9])]);
    let header = HeaderMetadata::parse(&[partition(2, 0, 0), link, descriptor].concat()).unwrap();
    HeaderMetadata { is_encrypted, context_id: Some(CONTEXT_ID), ..header }
}

/// Returns a codestream of 2K cinema with this much data in each tile-part.
fn codestream(data_sizes: &[usize]) -> Vec<u8> {
    let segment =
        |marker: u8, body: &[u8]| [&[0xff, marker], &(body.len() as u16 + 2).to_be_bytes(), body].concat();
    let grid = [1998, 1080, 0, 0].map(u32::to_be_bytes).concat().repeat(2);
    let mut bytes = vec![0xff, 0x4f];
    bytes.extend(segment(0x51, &[&[0, 3][..], &grid, &[0, 3], &[11, 1, 1].repeat(3)].concat()));
    bytes.extend(segment(0x52, &[1, 4, 0, 1, 1, 5, 3, 3, 0, 0]));
    bytes.extend([segment(0x5c, &[0x22; 33]), segment(0x55, &[0; 17])].concat());
    for (number, &size) in data_sizes.iter().enumerate() {
        let length = (14 + size as u32).to_be_bytes();
        bytes
            .extend(segment(0x90, &[&[0, 0], &length[..], &[number as u8, data_sizes.len() as u8]].concat()));
        bytes.extend([&[0xff, 0x93], &vec![0; size][..]].concat());
    }
    [bytes, vec![0xff, 0xd9]].concat()
}

fn triplet(size: usize, context_id: Uuid, track_id: Uuid, number: u64) -> Vec<u8> {
    let fields: [&[u8]; 8] = [
        context_id.as_bytes(),
        &[0; 8],
        &PICTURE.to_be_bytes(),
        &(size as u64).to_be_bytes(),
        &noise(number, 48 + size / 16 * 16),
        track_id.as_bytes(),
        &number.to_be_bytes(),
        &[0; 20],
    ];
    packet(TRIPLET, &fields.map(field).concat())
}

/// Scans the file in blocks of these sizes, taken in turn, and asserts that one block gives the same.
fn scan(file: &[u8], header: &HeaderMetadata, cuts: &[u64], block_sizes: &[usize]) -> ScannedTrack {
    let scan_in = |sizes: &[usize]| {
        let mut scanner = TrackScanner::new(file.len() as u64, header, cuts.to_vec());
        let mut sizes = sizes.iter().cycle();
        let mut rest = file;
        while !rest.is_empty() {
            scanner.feed(rest.split_off(..rest.len().min(*sizes.next().unwrap())).unwrap());
        }
        scanner.finish()
    };
    let scanned = scan_in(&[block_sizes, &[1]].concat());
    assert!(scanned == scan_in(&[usize::MAX]));
    scanned
}

/// A file of this size, of which no byte may be read.
struct Unread(u64);

impl Bytes for Unread {
    fn size(&self) -> u64 {
        self.0
    }

    fn read(&self, offset: u64, length: u64) -> io::Result<Vec<u8>> {
        assert_eq!(length, 0, "the file is read again at {offset}");
        Ok(Vec::new())
    }
}

fn block_sizes() -> impl Strategy<Value = Vec<usize>> {
    prop::collection::vec(prop_oneof![0..20usize, 0..2000usize], 0..5)
}

fn frames() -> impl Strategy<Value = Vec<[usize; 3]>> {
    prop::collection::vec([0..300usize, 0..300, 0..300], 1..8)
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn every_frame_and_the_index_come_from_one_pass(frames in frames(), fill in 0..40usize, blocks in block_sizes()) {
        let unit = |sizes: &[usize; 3]| [packet(PICTURE, &codestream(sizes)), packet(FILL, &vec![0; fill])].concat();
        let file = track(&frames.iter().map(unit).collect::<Vec<_>>());
        let scanned = scan(&file, &picture_header(false), &[], &blocks);
        let units = scanned.read_index(&Unread(file.len() as u64)).unwrap();
        prop_assert_eq!(&units, &read_index(&&file[..]).unwrap());
        prop_assert_eq!((scanned.elements.len(), scanned.stop), (frames.len(), None));
        let parameters = Parameters {
            profile: 3,
            width: 1998,
            height: 1080,
            has_cinema_components: true,
            tiles: 1,
            tile_parts: 3,
            levels: 5,
            block_exponents: [5, 5],
            progression: 4,
            has_tlm: true,
            has_poc: false,
        };
        for (number, sizes) in frames.iter().enumerate() {
            let element = scanned.elements[number];
            prop_assert_eq!(element.size as usize, codestream(sizes).len());
            prop_assert_eq!(element.largest_component as usize, 14 + sizes.iter().max().unwrap());
            prop_assert_eq!(scanned.inside(number), Inside::Codestream(Ok(parameters)));
            prop_assert_eq!(scanned.elements_in(&units[number]), Some(number..number + 1));
            prop_assert_eq!(scanned.elements_in(&(units[number].start + 1..units[number].end)), None);
        }
    }

    #[test]
    fn no_part_of_a_codestream_is_taken_for_the_whole(sizes in [0..30usize, 0..30, 0..30], cut in any::<Index>()) {
        let whole = codestream(&sizes);
        let end = cut.index(whole.len() - 2);
        let parts = [whole[..end].to_vec(), [&whole[..end], &[0xff, 0xd9]].concat()];
        let scanned = scan(&track(&parts.map(|part| packet(PICTURE, &part))), &picture_header(false), &[], &[]);
        for number in 0..2 {
            prop_assert!(matches!(scanned.inside(number), Inside::Codestream(Err(_))));
        }
    }

    #[test]
    fn any_damage_gives_one_result_and_the_index_that_a_reader_finds(
        frames in frames(),
        is_encrypted: bool,
        changes in prop::collection::vec(any::<(Index, u8)>(), 1..12),
        blocks in block_sizes(),
    ) {
        let unit = |(number, sizes): (u64, &[usize; 3])| match is_encrypted {
            true => triplet(sizes[0], CONTEXT_ID, TRACK_ID, number),
            false => packet(PICTURE, &codestream(&sizes.map(|size| size / 30))),
        };
        let mut file = track(&(1..).zip(&frames).map(unit).collect::<Vec<_>>());
        for (place, byte) in changes {
            *place.get_mut(&mut file) = byte;
        }
        let scanned = scan(&file, &picture_header(is_encrypted), &[], &blocks);
        prop_assert_eq!(scanned.read_index(&&file[..]).ok(), read_index(&&file[..]).ok());
    }

    #[test]
    fn a_triplet_has_the_size_of_its_source_and_its_own_faults(size in 0..200usize, blocks in block_sizes()) {
        let mut longer_source = triplet(size, CONTEXT_ID, TRACK_ID, 5);
        longer_source[82] = 1;
        let units = [
            triplet(size, CONTEXT_ID, TRACK_ID, 1),
            triplet(size, TRACK_ID, TRACK_ID, 2),
            triplet(size, CONTEXT_ID, CONTEXT_ID, 3),
            triplet(size, CONTEXT_ID, TRACK_ID, 3),
            longer_source,
        ];
        let scanned = scan(&track(&units), &picture_header(true), &[], &blocks);
        prop_assert_eq!((scanned.elements[0].size, scanned.inside(0)), (size as u64, Inside::Triplet(Ok(()))));
        use TripletFault::*;
        for (number, fault) in (1..).zip([OtherContext, OtherTrack, OutOfSequence, BadLengths]) {
            prop_assert_eq!(scanned.inside(number), Inside::Triplet(Err(fault)));
        }
    }

    #[test]
    fn the_peaks_are_those_of_just_the_samples_between_two_cuts(
        (channels, sample_size, per_packet) in (1..=17usize, 2..=4usize, 1..500usize),
        (seed, one, other) in any::<(u64, Index, Index)>(),
        blocks in block_sizes(),
    ) {
        let mut header = HeaderMetadata::default();
        let mut format: SoundDescriptor = sound_format();
        format.channels = channels;
        format.sample_size = sample_size;
        header.descriptors.sound = Some(format);
        let frame_size = channels * sample_size;
        // Each channel has a loudness of its own, down to silence and the lowest bit.
        let mut random = fastrand::Rng::with_seed(seed);
        let loudness: Vec<i64> = (0..channels).map(|_| 1 << random.usize(..8 * sample_size) >> 1).collect();
        let mut pcm = Vec::new();
        for &most in loudness.iter().cycle().take(3 * per_packet * channels) {
            pcm.extend(&random.i64(-2 * most..=most).to_le_bytes()[..sample_size]);
        }
        let file = track(&pcm.chunks(per_packet * frame_size).map(|part| packet(SOUND, part)).collect::<Vec<_>>());
        let start = one.index(3 * per_packet);
        let end = (start + other.index(13).pow(3)).min(3 * per_packet);
        let mut expected = vec![0; channels];
        for (index, sample) in pcm[start * frame_size..end * frame_size].chunks(sample_size).enumerate() {
            let value = sample.iter().fold(0, |value: u32, &byte| value >> 8 | u32::from(byte) << 24);
            expected[index % channels] = (value as i32).unsigned_abs().max(expected[index % channels]);
        }
        let scanned = scan(&file, &header, &[end as u64, start as u64], &blocks);
        prop_assert_eq!(scanned.peaks.unwrap().of(start as u64..end as u64), expected);
    }
}

fn sound_format() -> SoundDescriptor {
    let link = local_set(0x060e2b34_02530101_0d010101_01012300, &[(0x2701, &[1; 32])]);
    let fields: [(u16, &[u8]); 3] =
        [(0x3d03, &[0, 0, 0xbb, 0x80, 0, 0, 0, 1]), (0x3d07, &[2]), (0x3d01, &[24])];
    let descriptor = local_set(0x060e2b34_02530101_0d010101_01014800, &fields);
    HeaderMetadata::parse(&[partition(2, 0, 0), link, descriptor].concat())
        .unwrap()
        .descriptors
        .sound
        .unwrap()
}
