//! Tests what is read ahead for players, copies and seeking readers, on a simulated clock.

use super::*;
use crate::catalog::{AssetRef, Content, Extent, Library};
use crate::read::copies::Copies;
use crate::storage::memory::MemoryBackend;
use crate::testing::{Draft, scan};

const MIB: u64 = 1 << 20;
const BLOCK: u64 = 2 * MIB;
const BUDGET: u64 = 180 * MIB;
const PLAYBACK: u64 = 31_250_000;
const CHUNK: u64 = 10_000 * MIB;

/// A clock, and a drive that delivers every block at once.
struct Bench {
    streams: Streams,
    assets: Vec<Arc<Readable>>,
    now: Instant,
    blocks: Vec<u64>,
    woken: Vec<u64>,
}

impl Bench {
    /// Returns a bench with six assets, each in two chunks on two drives.
    fn new() -> Self {
        let memory = MemoryBackend::new();
        ["a", "b", "c", "d", "e"]
            .into_iter()
            .fold(Draft::new(1), |draft, name| draft.file(name, b"a"))
            .write(&memory, "/d");
        let library = Library::new(scan(&memory, &["/d"]).sets, false);
        let files = ["/d/0", "/e/1"].map(|path| Some(memory.stored(path, b"a").into()));
        let extents = [0, 1].map(|chunk| Extent { start: chunk as u64 * CHUNK, length: CHUNK, chunk });
        let content = Content::new(2 * CHUNK, files.into(), extents.into());
        let asset = |asset| {
            let mut readable = Arc::into_inner(Readable::of(&library, AssetRef { set: 0, asset })).unwrap();
            readable.copies = Copies::only(&content);
            Arc::new(readable)
        };
        Self {
            streams: Streams::new(BLOCK, BUDGET),
            assets: (0..6).map(asset).collect(),
            now: Instant::now(),
            blocks: Vec::new(),
            woken: Vec::new(),
        }
    }

    fn request(&mut self, key: usize, offset: u64, length: u64) {
        let asset = &self.assets[key];
        let key = self.assets[key].identity;
        let observation = self.streams.observe(asset, &(offset..offset + length), self.now);
        self.woken.extend(observation.wake);
        while let Some((block, ..)) = self.streams.next_block(key, observation.stream, |_| false) {
            self.streams.arrived(key, observation.stream, self.now);
            self.blocks.push(block);
        }
    }

    /// Reads the assets at a film's rate. Each pair of requests arrives the wrong way round.
    fn play(&mut self, keys: Range<usize>, from: u64, seconds: u64) {
        for offset in (from..from + seconds * PLAYBACK).step_by(2 * SMALL_REQUEST as usize) {
            for key in keys.clone() {
                self.request(key, offset + SMALL_REQUEST, SMALL_REQUEST);
                self.request(key, offset, SMALL_REQUEST);
            }
            self.now += Duration::from_secs_f64(2.0 * SMALL_REQUEST as f64 / PLAYBACK as f64);
        }
    }

    fn windows(&self) -> Vec<u64> {
        self.streams.by_asset.values().flatten().map(|stream| stream.window).collect()
    }
}

#[test]
fn a_player_soon_has_seconds_in_hand_though_its_requests_overtake_each_other() {
    let mut bench = Bench::new();
    bench.play(0..1, 0, 8);
    assert_eq!(bench.windows().len(), 1);
    assert!(bench.blocks.windows(2).all(|pair| pair[0] + 1 == pair[1]));
    assert!(bench.blocks.last().unwrap() * BLOCK > (8 + 5) * PLAYBACK);
}

#[test]
fn seeks_and_probes_start_no_stream_and_disturb_none() {
    let mut bench = Bench::new();
    let mut random = fastrand::Rng::with_seed(1);
    bench.play(0..1, 0, 2);
    let blocks = bench.blocks.len();
    let window = bench.windows()[0];
    for _ in 0..500 {
        let frame = random.u64(1000..10_000) * 1_300_000;
        bench.request(0, frame, MIB);
        bench.request(0, frame + MIB, 1_300_000 - MIB);
    }
    assert_eq!(bench.blocks.len(), blocks);
    assert!(bench.windows().contains(&window));
}

#[test]
fn streams_share_the_budget_equally() {
    let mut bench = Bench::new();
    bench.play(0..6, 0, 4);
    assert_eq!(bench.windows(), [BUDGET / 6; 6]);
}

#[test]
fn the_next_drive_is_woken_once_and_in_time_to_spin_up() {
    let mut bench = Bench::new();
    bench.play(0..1, CHUNK - 50 * PLAYBACK, 15);
    assert!(bench.woken.is_empty());
    bench.play(0..1, CHUNK - 35 * PLAYBACK, 15);
    assert_eq!(bench.woken, [CHUNK]);
}

#[test]
fn with_room_a_player_has_more_than_ten_seconds_in_hand_after_five() {
    let mut bench = Bench { streams: Streams::new(BLOCK, 750 * MIB), ..Bench::new() };
    bench.play(0..1, 0, 5);
    for second in 5..40 {
        let in_hand = bench.blocks.last().unwrap() * BLOCK - second * PLAYBACK;
        assert!((11 * PLAYBACK..15 * PLAYBACK).contains(&in_hand), "{in_hand} after {second} s");
        bench.play(0..1, second * PLAYBACK, 1);
    }
}

#[test]
fn a_copy_that_is_as_slow_as_a_player_because_it_waits_is_no_player() {
    let mut bench = Bench::new();
    let asset = Arc::clone(&bench.assets[0]);
    let mut priorities = Vec::new();
    let block_time = Duration::from_secs_f64(BLOCK as f64 / PLAYBACK as f64);
    for offset in (0..150 * BLOCK).step_by(BLOCK as usize) {
        let stream = bench.streams.observe(&asset, &(offset..offset + BLOCK), bench.now).stream;
        let asked = std::iter::from_fn(|| bench.streams.next_block(asset.identity, stream, |_| false));
        priorities.extend(asked.map(|(.., priority)| priority));
        bench.now += block_time;
        if !priorities.is_empty() {
            bench.streams.arrived(asset.identity, stream, bench.now);
        }
    }
    assert!(priorities[..100].iter().all(|priority| matches!(priority, Priority::OnTrial(_))));
    assert!(matches!(priorities.last(), Some(Priority::Bulk(_))));
    assert_eq!(bench.windows(), [BULK_WINDOW]);

    bench.play(1..2, 0, 3);
    assert!(matches!(bench.streams.by_asset[&bench.assets[1].identity][0].priority(), Priority::Paced(_)));
}

#[test]
fn a_stream_that_outruns_any_film_is_a_copy_at_once() {
    let mut bench = Bench::new();
    let asset = Arc::clone(&bench.assets[0]);
    for offset in (0..6 * BLOCK).step_by(BLOCK as usize) {
        bench.streams.observe(&asset, &(offset..offset + BLOCK), bench.now);
        bench.now += Duration::from_millis(15);
    }
    assert!(matches!(bench.streams.by_asset[&asset.identity][0].priority(), Priority::Bulk(_)));
}

#[test]
fn a_window_that_a_seek_has_left_is_given_back() {
    let mut bench = Bench::new();
    bench.play(0..1, 0, 3);
    bench.play(0..1, CHUNK, 6);
    assert_eq!(bench.windows(), [0, BUDGET]);
}
