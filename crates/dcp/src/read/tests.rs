//! Tests the reader against a model, plain concatenation, on storage that fails, stalls and changes.

use std::io;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use proptest::prelude::*;

use super::readable::Readable;
use super::reader::{Options, Reader};
use crate::catalog::{AssetRef, Library};
use crate::storage::memory::{Fault, MemoryBackend, Operation};
use crate::testing::{Draft, noise, scan, seeded};

const LONG_TIMEOUT: Options =
    Options { cache_size: 256 << 20, io_timeout: Duration::from_secs(600), verify: false };
const VERIFYING: Options = Options { verify: true, ..LONG_TIMEOUT };
const MIB: usize = 1 << 20;

/// Writes a package whose one asset is in chunks of these lengths, `a.0` and so on, and returns its bytes.
fn write(memory: &MemoryBackend, folder: &str, lengths: &[usize]) -> Vec<u8> {
    let bytes = noise(0, lengths.iter().sum());
    Draft::new(1).chunked("a", &bytes, lengths).write(memory, folder);
    bytes
}

fn find(memory: &MemoryBackend, sources: &[&str]) -> Arc<Readable> {
    Readable::of(&Library::new(scan(memory, sources).sets, true), AssetRef { set: 0, asset: 1 })
}

fn ask(
    reader: &Arc<Reader>,
    asset: &Arc<Readable>,
    offset: usize,
    length: usize,
) -> mpsc::Receiver<io::Result<Vec<u8>>> {
    let (sender, reply) = mpsc::channel();
    reader.read(
        asset,
        offset as u64,
        length,
        Box::new(move |result| sender.send(result.map(Vec::from)).unwrap()),
    );
    reply
}

/// Acts as one reader: opens the asset, reads the range in order until a read fails, and closes the asset.
fn transfer(
    reader: &Arc<Reader>,
    asset: &Arc<Readable>,
    range: std::ops::Range<usize>,
) -> io::Result<Vec<u8>> {
    reader.open(asset, false);
    let piece = |offset| ask(reader, asset, offset, MIB.min(range.end - offset)).recv().unwrap();
    let result = range.clone().step_by(MIB).map(piece).collect::<io::Result<Vec<_>>>();
    reader.close(asset);
    result.map(|pieces| pieces.concat())
}

/// Returns whether the result is an error that no fault accounts for. Timeouts are excused, since the model's
/// timeout is so short that a busy machine can cause one.
fn is_unexplained<T>(result: &io::Result<T>, is_disturbed: bool) -> bool {
    !is_disturbed && result.as_ref().is_err_and(|error| !error.to_string().contains("does not answer"))
}

fn retry_timeouts<T>(mut attempt: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    for _ in 0..1000 {
        match attempt() {
            result if result.is_ok() || is_unexplained(&result, false) => return result,
            _ => std::thread::sleep(Duration::from_millis(20)),
        }
    }
    attempt()
}

fn flipped(bytes: &[u8], offset: usize) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    bytes[offset] ^= 1;
    bytes
}

#[derive(Debug, Clone)]
enum Step {
    Read {
        seek: Option<prop::sample::Index>,
        length: usize,
    },
    Break {
        call: usize,
        fault: Fault,
    },
    /// A new version is written over the old, and a new scan finds it.
    Rewrite,
    /// A new version is written over the old, and no scan finds it.
    RewriteUnseen,
    Resume,
}

fn step() -> impl Strategy<Value = Step> {
    let fault = prop_oneof![4 => Just(Fault::Fail), 4 => Just(Fault::Short), 1 => Just(Fault::Stall)];
    prop_oneof![
        // Mostly each read follows the last, which starts read-ahead.
        40 => (prop::option::weighted(0.15, any::<prop::sample::Index>()), 1..70_000usize)
            .prop_map(|(seek, length)| Step::Read { seek, length }),
        6 => (0..20usize, fault).prop_map(|(call, fault)| Step::Break { call, fault }),
        1 => Just(Step::Rewrite),
        1 => Just(Step::RewriteUnseen),
        1 => Just(Step::Resume),
    ]
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn any_range_of_any_chunking_is_the_plain_concatenation(
        lengths in prop::collection::vec(prop_oneof![0..9usize, 4090..4100usize, 0..400_000usize], 1..12),
        cache_size in prop_oneof![0..20_000u64, 0..2_000_000u64, Just(256 << 20)],
        reads in prop::collection::vec((prop::option::weighted(0.15, any::<prop::sample::Index>()), 0..70_000usize), 1..80),
    ) {
        let memory = MemoryBackend::new();
        let reader = Reader::new(Options { cache_size, ..LONG_TIMEOUT });
        let bytes = write(&memory, "/d", &lengths);
        let asset = find(&memory, &["/d"]);
        let mut offset = 0;
        let mut replies = Vec::new();
        for (seek, length) in reads {
            offset = seek.map_or(offset, |seek| seek.index(bytes.len() + 10));
            replies.push((offset.min(bytes.len())..(offset + length).min(bytes.len()), ask(&reader, &asset, offset, length)));
            offset += length;
        }
        for (range, reply) in replies {
            prop_assert!(reply.recv().unwrap()? == bytes[range]);
        }
        prop_assert!(reader.cached_bytes() <= cache_size);
    }

    #[test]
    fn every_request_is_answered_with_its_own_versions_bytes_or_an_error(
        lengths in prop::collection::vec(1..200_000usize, 1..4),
        cache_size in prop_oneof![Just(0u64), Just(300_000), Just(256 << 20)],
        (has_copy, verify) in any::<(bool, bool)>(),
        steps in prop::collection::vec(step(), 1..60),
    ) {
        let reader = Reader::new(Options { cache_size, io_timeout: Duration::from_millis(20), verify });
        let memory = MemoryBackend::new();
        let size = lengths.iter().sum();
        let folders = &["/d", "/e"][..1 + usize::from(has_copy)];
        let write_version = |seed| {
            let bytes = noise(seed, size);
            folders.iter().for_each(|folder| Draft::new(1).chunked("a", &bytes, &lengths).write(&memory, folder));
            Arc::new(bytes)
        };
        let mut bytes = write_version(0);
        let mut asset = find(&memory, folders);
        let mut offset = 0;
        let mut replies = Vec::new();
        let is_disturbed = steps.iter().any(|step| !matches!(step, Step::Read { .. } | Step::Resume));
        for (step, number) in steps.into_iter().zip(1..) {
            match step {
                Step::Read { seek, length } => {
                    offset = seek.map_or(offset % size, |seek| seek.index(size));
                    replies.push((Arc::clone(&bytes), offset..size.min(offset + length), ask(&reader, &asset, offset, length)));
                    offset += length;
                }
                Step::Break { call, fault } => memory.break_call(call, fault),
                Step::Rewrite => {
                    memory.resume();
                    bytes = write_version(number);
                    asset = find(&memory, folders);
                }
                Step::RewriteUnseen => drop(write_version(number)),
                Step::Resume => memory.resume(),
            }
        }
        for (bytes, range, reply) in replies {
            let answer = reply.recv_timeout(Duration::from_secs(60)).expect("it is answered");
            // An error needs a cause, or a reader that always fails would pass.
            prop_assert!(!is_unexplained(&answer, is_disturbed));
            prop_assert!(answer.is_err() || answer? == bytes[range]);
        }
        // Nothing that happened stays in the way of the next version.
        memory.resume();
        let bytes = write_version(u64::MAX);
        let asset = find(&memory, folders);
        prop_assert!(retry_timeouts(|| transfer(&reader, &asset, 0..size))? == *bytes);
    }

    #[test]
    fn in_any_order_all_of_an_asset_is_served_only_if_its_hash_is_right(
        order in prop_oneof![Just(9usize), Just(300)].prop_flat_map(|count| Just((0..count).collect::<Vec<_>>()).prop_shuffle()),
        (is_sound, is_at_once, is_reopened) in any::<(bool, bool, bool)>(),
    ) {
        let memory = MemoryBackend::new();
        let step = 30_000 / order.len() + 1;
        let size = order.len() * step;
        let bytes = write(&memory, "/d", &[size / 2, size - size / 2]);
        if !is_sound {
            memory.write("/d/a.0", &flipped(&bytes[..size / 2], 7));
        }
        let asset = find(&memory, &["/d"]);
        let reader = Reader::new(Options { cache_size: 0, ..VERIFYING });
        let ask = |&piece: &usize| ask(&reader, &asset, piece * step, step);
        let mut failed = Vec::new();
        reader.open(&asset, false);
        for batch in order.chunks(if is_at_once { 100 } else { 1 }) {
            if is_reopened {
                reader.close(&asset);
                reader.open(&asset, false);
            }
            let replies: Vec<_> = batch.iter().map(ask).collect();
            failed.extend(batch.iter().zip(replies).filter(|(_, reply)| reply.recv().unwrap().is_err()).map(|(piece, _)| *piece));
        }
        prop_assert_eq!(failed.is_empty(), is_sound);
        prop_assert!(failed.iter().all(|piece| ask(piece).recv().unwrap().is_err()));
        prop_assert_eq!(ask(&(order.len() - 1)).recv().unwrap().is_ok(), is_sound);
    }
}

#[test]
fn a_call_that_fails_once_or_comes_back_short_costs_no_read() {
    for (call, fault) in (0..12).flat_map(|call| [(call, Fault::Fail), (call, Fault::Short)]) {
        let memory = MemoryBackend::new();
        let bytes = write(&memory, "/d", &[5000, 5000]);
        let asset = find(&memory, &["/d"]);
        memory.break_call(call, fault);
        assert!(
            transfer(&Reader::new(LONG_TIMEOUT), &asset, 0..10_000).unwrap() == bytes,
            "{call} {fault:?}"
        );
    }
}

#[test]
fn a_copy_that_fails_or_hangs_gives_way_to_another_which_is_then_kept_to() {
    for (fault, verify) in [(Fault::Fail, false), (Fault::Stall, false), (Fault::Fail, true)] {
        let memory = MemoryBackend::new();
        let bytes = write(&memory, "/d", &[9 * MIB]);
        write(&memory, "/e", &[9 * MIB]);
        let asset = find(&memory, &["/d", "/e"]);
        let reader = Reader::new(Options { io_timeout: Duration::from_secs(2), verify, cache_size: 0 });
        reader.open(&asset, false);
        assert!(transfer(&reader, &asset, 0..MIB).unwrap() == bytes[..MIB]);
        memory.break_reads("/d", fault);
        assert!(transfer(&reader, &asset, MIB..2 * MIB).unwrap() == bytes[MIB..2 * MIB]);
        let calls_to_first = || memory.calls().iter().filter(|call| call.path.starts_with("/d")).count();
        let before = calls_to_first();
        assert!(transfer(&reader, &asset, 2 * MIB..9 * MIB).unwrap() == bytes[2 * MIB..]);
        assert_eq!(calls_to_first(), before);
        memory.resume();
    }
}

#[test]
fn a_read_across_a_seam_takes_each_chunk_from_the_copy_that_has_it() {
    let memory = MemoryBackend::new();
    let bytes = write(&memory, "/d", &[5000, 5000]);
    write(&memory, "/e", &[5000, 5000]);
    let asset = find(&memory, &["/d", "/e"]);
    memory.remove("/d/a.0");
    memory.remove("/e/a.1");
    assert!(transfer(&Reader::new(LONG_TIMEOUT), &asset, 0..10_000).unwrap() == bytes);
    memory.remove("/e/a.0");
    assert!(
        transfer(&Reader::new(LONG_TIMEOUT), &asset, 0..10_000)
            .unwrap_err()
            .to_string()
            .contains("a.0: it was removed")
    );
}

#[test]
fn a_replacement_inherits_no_cached_block_and_no_verdict() {
    let memory = MemoryBackend::new();
    let bytes = write(&memory, "/d", &[12 * MIB]);
    for options in [LONG_TIMEOUT, VERIFYING] {
        memory.swap("/d/a.0", &bytes);
        let old = find(&memory, &["/d"]);
        let reader = Reader::new(options);
        reader.open(&old, false);
        transfer(&reader, &old, 0..12 * MIB).unwrap();
        let corrupt = flipped(&bytes, 11 * MIB);
        memory.swap("/d/a.0", &corrupt);
        let again = transfer(&reader, &find(&memory, &["/d"]), 0..12 * MIB);
        assert!(again.ok() == (!options.verify).then_some(corrupt));
    }
}

#[test]
fn a_right_hash_vouches_for_no_other_file_behind_the_same_open_asset() {
    for is_sound in [true, false] {
        let memory = MemoryBackend::new();
        let bytes = write(&memory, "/d", &[12 * MIB]);
        write(&memory, "/e", &[12 * MIB]);
        if !is_sound {
            memory.write("/e/a.0", &flipped(&bytes, 5));
        }
        let asset = find(&memory, &["/d", "/e"]);
        let reader = Reader::new(Options { cache_size: 0, ..VERIFYING });
        reader.open(&asset, false);
        transfer(&reader, &asset, 0..12 * MIB).unwrap();
        memory.remove("/d/a.0");
        assert!(transfer(&reader, &asset, 0..MIB).ok().as_deref() == is_sound.then_some(&bytes[..MIB]));
    }
}

#[test]
fn a_transfer_that_resumes_on_another_copy_fails_if_either_gave_it_a_wrong_byte() {
    for (in_first, in_second, is_whole) in
        [(None, None, true), (Some(MIB), None, false), (None, Some(25 * MIB), false)]
    {
        let memory = MemoryBackend::new();
        let bytes = write(&memory, "/d", &[30 * MIB]);
        let reader = Reader::new(VERIFYING);
        let with = |flip: Option<usize>| flip.map_or(bytes.clone(), |at| flipped(&bytes, at));
        memory.swap("/d/a.0", &with(in_first));
        transfer(&reader, &find(&memory, &["/d"]), 0..15 * MIB).unwrap();
        memory.swap("/d/a.0", &with(in_second));
        let second = find(&memory, &["/d"]);
        // It had been given more than it kept.
        assert_eq!(transfer(&reader, &second, 14 * MIB..30 * MIB).is_ok(), is_whole);
        assert_eq!(transfer(&reader, &second, 0..30 * MIB).is_ok(), in_second.is_none());
    }
}

#[test]
fn a_peek_at_the_start_does_not_let_a_resumed_transfer_through() {
    let memory = MemoryBackend::new();
    let bytes = write(&memory, "/d", &[30 * MIB]);
    memory.write("/d/a.0", &flipped(&bytes, 5 * MIB));
    let asset = find(&memory, &["/d"]);
    let reader = Reader::new(VERIFYING);
    transfer(&reader, &asset, 0..15 * MIB).unwrap();
    transfer(&reader, &asset, 0..100).unwrap();
    assert!(transfer(&reader, &asset, 15 * MIB..30 * MIB).is_err());
}

#[test]
fn a_map_with_a_new_time_is_read_again_once() {
    let memory = MemoryBackend::new();
    write(&memory, "/d", &[100]);
    let asset = find(&memory, &["/d"]);
    write(&memory, "/twin", &[100]);
    memory.write("/d/ASSETMAP.xml", &memory.bytes("/twin/ASSETMAP.xml"));
    let before = memory.calls().len();
    for _ in 0..20 {
        transfer(&Reader::new(LONG_TIMEOUT), &asset, 0..100).unwrap();
    }
    let calls = memory.calls().split_off(before);
    let is_read_of_map = |call: &&crate::storage::memory::Call| {
        call.path.ends_with("ASSETMAP.xml") && matches!(call.operation, Operation::Read { .. })
    };
    assert_eq!(calls.iter().filter(is_read_of_map).count(), 1);
}

#[test]
fn a_peek_at_a_sound_replacement_does_not_vouch_for_what_a_transfer_had_from_a_corrupt_copy() {
    for (was_sound, is_reopened) in [(false, true), (false, false), (true, true), (true, false)] {
        let memory = MemoryBackend::new();
        let bytes = write(&memory, "/d", &[20 * MIB]);
        if !was_sound {
            memory.swap("/d/a.0", &flipped(&bytes, 5 * MIB));
        }
        let reader = Reader::new(VERIFYING);
        transfer(&reader, &find(&memory, &["/d"]), 0..15 * MIB).unwrap();
        memory.swap("/d/a.0", &bytes);
        let sound = find(&memory, &["/d"]);
        if !is_reopened {
            reader.open(&sound, false);
        }
        transfer(&reader, &sound, 0..100).unwrap();
        assert_eq!(transfer(&reader, &sound, 15 * MIB..20 * MIB).is_ok(), was_sound);
        if !is_reopened {
            reader.close(&sound);
        }
        assert!(transfer(&reader, &sound, 0..20 * MIB).unwrap() == bytes);
    }
}

#[test]
fn a_sound_replacement_plays_and_copies_though_its_first_requests_overtake_each_other() {
    let memory = MemoryBackend::new();
    let bytes = write(&memory, "/d", &[12 * MIB]);
    memory.swap("/d/a.0", &flipped(&bytes, 5 * MIB));
    let reader = Reader::new(VERIFYING);
    transfer(&reader, &find(&memory, &["/d"]), 0..12 * MIB).unwrap_err();
    memory.swap("/d/a.0", &bytes);
    let sound = find(&memory, &["/d"]);
    reader.open(&sound, false);
    for piece in [1, 0, 11].into_iter().chain(2..11) {
        assert!(
            ask(&reader, &sound, piece * MIB, MIB).recv().unwrap().unwrap() == bytes[piece * MIB..][..MIB]
        );
    }
    assert_eq!(reader.is_hash_right(sound.identity), Some(true));
}
