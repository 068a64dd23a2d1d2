//! Tests what reading a deflated member costs, counted in the bytes that are read of its archive.

use std::sync::Arc;
use std::time::Duration;

use dcp_format::archive::test_writers::{mixed_bytes, write_tar, write_zip};

use crate::catalog::{AssetRef, Library};
use crate::read::{Fetcher, Readable};
use crate::storage::memory::{Fault, MemoryBackend};
use crate::testing::{Draft, noise, scan};

const MIB: u64 = 1 << 20;

struct Zipped {
    memory: MemoryBackend,
    track: Arc<Readable>,
    bytes: Vec<u8>,
    fetcher: Arc<Fetcher>,
}

impl Zipped {
    fn new(size: u64) -> Self {
        let memory = MemoryBackend::new();
        let bytes = mixed_bytes(1, size as usize);
        Draft::new(1).file("track", &bytes).write(&memory, "/unpacked");
        let member = |name: &str| (name.to_owned(), memory.bytes(&format!("/unpacked/{name}")));
        memory.write("/d/film.zip", &write_zip(&["ASSETMAP.xml", "PKL0.xml", "track"].map(member), true));
        let library = Library::new(scan(&memory, &["/d/film.zip"]).sets, false);
        let track = Readable::of(&library, AssetRef { set: 0, asset: 1 });
        Self { memory, track, bytes, fetcher: Fetcher::new(Duration::from_secs(600)) }
    }

    /// Reads 5,000 bytes of the track at the offset, and returns how many bytes of the archive that took.
    fn read(&self, offset: u64) -> std::io::Result<u64> {
        let before = self.memory.bytes_read();
        let bytes = self.fetcher.read(&self.track.copies, offset..offset + 5000)?;
        assert!(bytes == self.bytes[offset as usize..][..5000]);
        Ok(self.memory.bytes_read() - before)
    }
}

#[test]
fn after_one_pass_a_seek_reads_little() {
    let zipped = Zipped::new(24 * MIB);
    let size = zipped.memory.bytes("/d/film.zip").len() as u64;
    assert!(zipped.memory.bytes_read() < MIB, "finding the package inflates no track");
    assert!(zipped.read(24 * MIB - 5000).unwrap() <= size + MIB);
    let costs = [20, 3, 15, 9].map(|at| zipped.read(at * MIB).unwrap());
    assert!(costs.iter().sum::<u64>() < size, "{costs:?} of {size}");
}

#[test]
fn a_failed_read_of_the_archive_is_not_remembered_as_damage() {
    let zipped = Zipped::new(3 * MIB);
    zipped.memory.break_reads("/d", Fault::Fail);
    assert!(zipped.read(2 * MIB).is_err());
    zipped.memory.resume();
    zipped.memory.break_reads("/d", Fault::Short);
    zipped.read(2 * MIB).unwrap();
}

/// Returns how much of the outer zip is read for each of an inner archive's `count` files, in the order from
/// `reorder`.
fn cost_of_a_small_file(inner_name: &str, count: usize, reorder: fn(&mut [usize])) -> u64 {
    let memory = MemoryBackend::new();
    let bytes_of =
        |number: usize| noise(number as u64, 8000).iter().map(|byte| byte & 63).collect::<Vec<u8>>();
    let add = |draft: Draft, number| draft.file(&format!("image{number}"), &bytes_of(number));
    (0..count).fold(Draft::new(1), add).write(&memory, "/unpacked");
    let names =
        (0..count).map(|number| format!("image{number}")).chain(["ASSETMAP.xml".into(), "PKL0.xml".into()]);
    let members: Vec<_> =
        names.map(|name| (name.clone(), memory.bytes(&format!("/unpacked/{name}")))).collect();
    let inner = if inner_name.ends_with("tar") { write_tar(&members) } else { write_zip(&members, false) };
    memory.write("/d/outer.zip", &write_zip(&[(inner_name.into(), inner)], true));

    let library = Library::new(scan(&memory, &["/d/outer.zip"]).sets, false);
    let fetcher = Fetcher::new(Duration::from_secs(600));
    let mut order: Vec<usize> = (0..count).collect();
    reorder(&mut order);
    for number in order {
        let file = Readable::of(&library, AssetRef { set: 0, asset: number + 1 });
        assert!(*fetcher.read(&file.copies, 0..8000).unwrap() == bytes_of(number));
    }
    memory.bytes_read() / count as u64
}

#[test]
fn a_small_file_of_an_inner_archive_costs_little_in_any_order() {
    let shuffle: fn(&mut [usize]) = |order| fastrand::Rng::with_seed(1).shuffle(order);
    for (name, count, reorder) in [
        ("inner.zip", 120, shuffle),
        ("inner.zip", 600, shuffle),
        ("inner.tar", 600, shuffle),
        ("inner.zip", 600, <[usize]>::reverse),
    ] {
        let cost = cost_of_a_small_file(name, count, reorder);
        assert!(cost < MIB / 4, "{cost} bytes for each of {count} files in {name}");
    }
}
