//! What reading a deflated member costs, counted in the bytes that are read of its archive.

use std::sync::Arc;
use std::time::Duration;

use crate::catalog::{AssetRef, Library};
use crate::format::archive::tests::{mixed_bytes, write_zip};
use crate::read::{Fetcher, Readable};
use crate::storage::memory::{Fault, Memory};
use crate::testing::{Draft, scan};

const MIB: u64 = 1 << 20;

struct Zipped {
    memory: Memory,
    track: Arc<Readable>,
    bytes: Vec<u8>,
    fetcher: Arc<Fetcher>,
}

impl Zipped {
    fn new(size: u64) -> Self {
        let (memory, bytes) = (Memory::new(), mixed_bytes(1, size as usize));
        Draft::new(1).file("track", &bytes).write(&memory, "/unpacked");
        let member = |name: &str| (name.to_owned(), memory.bytes(&format!("/unpacked/{name}")));
        memory.write("/d/film.zip", &write_zip(&["ASSETMAP.xml", "PKL0.xml", "track"].map(member), true));
        let library = Library::new(scan(&memory, &["/d/film.zip"]).sets, false);
        let track = Readable::of(&library, AssetRef { set: 0, asset: 1 });
        Self { memory, track, bytes, fetcher: Fetcher::new(Duration::from_secs(600)) }
    }

    /// Returns how much of the archive was read for it.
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
