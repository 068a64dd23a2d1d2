//! Shows an encrypted track file as a plain one of the same size, so that its index stays true and every reader works.
//!
//! Each triplet is replaced where it lies by its plain packet and fill. An edit unit is decrypted whole, and a read that
//! touches one which fails a test gives an error.

use std::io;
use std::num::NonZeroUsize;
use std::ops::Range;
use std::sync::{Arc, LazyLock};

use dcp_format::Bytes;
use dcp_format::decryption::{MAX_TRIPLET_SIZE, TrackCipher};
use dcp_format::mxf::klv::{self, Prefix};
use dcp_format::mxf::{self, HeaderMetadata};
use lru::LruCache;
use parking_lot::Mutex;

use super::track_file::TrackFile;
use crate::catalog::{Identity, TitleKeys};
use crate::lazy::Lazy;
use crate::read::{GeneratedFile, Readable};
use crate::storage::Priority;

/// The most packets of a subtitle track that are followed.
const MAX_PACKETS: usize = 200_000;
/// How many decrypted edit units stay in memory: enough for the edges of the blocks that are on their way.
const KEPT: NonZeroUsize = NonZeroUsize::new(8).unwrap();

type KeptUnit = Arc<Lazy<Vec<u8>>>;

/// The edit units of which a read wanted only a part, since the next read wants the rest. All tracks share the room.
static KEPT_UNITS: LazyLock<Mutex<LruCache<(Identity, usize), KeptUnit>>> =
    LazyLock::new(|| Mutex::new(LruCache::new(KEPT)));

struct DecryptedTrack {
    stored: TrackFile,
    header: HeaderMetadata,
    keys: Arc<TitleKeys>,
    /// Tells this track's entries in `KEPT_UNITS` from all others.
    identity: Identity,
    /// Where each edit unit lies. In a subtitle track, each triplet counts as one.
    units: Lazy<Vec<Range<u64>>>,
}

/// Returns the plain form of the file with this header. Returns `None` unless it is encrypted, and a KDM has its key for now
/// or later. It reads nothing.
pub(super) fn decrypted(
    stored: &TrackFile,
    header: &HeaderMetadata,
    keys: Option<&Arc<TitleKeys>>,
) -> Option<TrackFile> {
    let keys = keys.filter(|keys| header.is_encrypted && keys.check_now_or_later(header.key_id).is_ok())?;
    let track = DecryptedTrack {
        stored: stored.clone(),
        header: header.clone(),
        keys: Arc::clone(keys),
        identity: Identity::fresh(),
        units: Lazy::default(),
    };
    let asset = Readable::of_generated_file(stored.asset.id, &stored.asset.path, Arc::new(track));
    Some(TrackFile { asset, fetcher: Arc::clone(&stored.fetcher) })
}

impl DecryptedTrack {
    fn find_units(&self) -> io::Result<Vec<Range<u64>>> {
        if self.header.timed_text.is_none() {
            return mxf::read_index(&self.stored).map_err(|error| self.stored.name_in(&error));
        }
        // Fonts and images are in no index.
        let mut triplets = Vec::new();
        let mut offset = 0;
        for _ in 0..MAX_PACKETS {
            let prefix = Prefix::parse(&self.stored.read(offset, klv::MAX_PREFIX as u64)?);
            let Some(prefix) = prefix.filter(|prefix| prefix.packet_size() <= self.size() - offset) else {
                break;
            };
            triplets.extend(prefix.is_encrypted().then_some(offset..offset + prefix.packet_size()));
            offset += prefix.packet_size();
        }
        Ok(triplets)
    }

    /// Fills the buffer with a range of the file that cuts no edit unit. `first` is the number of the first of its `units`.
    fn fill_whole(
        &self,
        buffer: &mut [u8],
        offset: u64,
        (first, units): (usize, &[Range<u64>]),
        cipher: &TrackCipher,
        priority: Priority,
    ) -> io::Result<()> {
        let TrackFile { asset, fetcher } = &self.stored;
        let stored = fetcher.wait_for(&asset.copies, offset..offset + buffer.len() as u64, priority)?;
        let mut done = 0;
        for (unit, number) in units.iter().zip(first as u64..) {
            let within = (unit.start - offset) as usize..(unit.end - offset) as usize;
            buffer[done..within.start].copy_from_slice(&stored[done..within.start]);
            done = within.end;
            cipher.decrypt_unit(&stored[within.clone()], number, &mut buffer[within]).map_err(|fault| {
                let what = if self.header.timed_text.is_some() { "part" } else { "frame" };
                self.stored.damage(format!("{what} {number} {fault}"))
            })?;
        }
        buffer[done..].copy_from_slice(&stored[done..]);
        Ok(())
    }

    /// Fills the buffer with a part of the edit unit that has this number and range.
    fn fill_part(
        &self,
        buffer: &mut [u8],
        offset: u64,
        (number, unit): (usize, &Range<u64>),
        cipher: &TrackCipher,
        priority: Priority,
    ) -> io::Result<()> {
        if unit.end - unit.start > MAX_TRIPLET_SIZE {
            return Err(self.stored.damage("an encrypted frame is larger than the limit of 64 MiB"));
        }
        let kept = Arc::clone(KEPT_UNITS.lock().get_or_insert((self.identity, number), KeptUnit::default));
        let plain = kept.get_or_make(|| {
            let mut plain = vec![0; (unit.end - unit.start) as usize];
            self.fill_whole(&mut plain, unit.start, (number, std::slice::from_ref(unit)), cipher, priority)?;
            Ok(plain)
        })?;
        buffer.copy_from_slice(&plain[(offset - unit.start) as usize..][..buffer.len()]);
        Ok(())
    }
}

impl GeneratedFile for DecryptedTrack {
    fn size(&self) -> u64 {
        self.stored.size()
    }

    fn wants_order(&self) -> bool {
        self.stored.wants_order()
    }

    fn fill(&self, mut buffer: &mut [u8], mut offset: u64, priority: Priority) -> io::Result<()> {
        let cipher = self.keys.cipher(&self.header).map_err(|error| self.stored.name_in(&error))?;
        let units = self.units.get_or_make(|| self.find_units())?;
        let end = offset + buffer.len() as u64;
        // There are at most three steps: the end of one unit, whole units, and the start of another.
        while offset < end {
            let first = units.partition_point(|unit| unit.end <= offset);
            let is_cut = |unit: &&Range<u64>| unit.start < offset || unit.start == offset && unit.end > end;
            if let Some(unit) = units.get(first).filter(is_cut) {
                let part = buffer.split_off_mut(..(unit.end.min(end) - offset) as usize).unwrap_or_default();
                self.fill_part(part, offset, (first, unit), &cipher, priority)?;
                offset += part.len() as u64;
            } else {
                let after = units.partition_point(|unit| unit.end <= end);
                let stop = units.get(after).map_or(end, |unit| unit.start.min(end));
                let part = buffer.split_off_mut(..(stop - offset) as usize).unwrap_or_default();
                self.fill_whole(part, offset, (first, &units[first..after]), &cipher, priority)?;
                offset = stop;
            }
        }
        Ok(())
    }
}
