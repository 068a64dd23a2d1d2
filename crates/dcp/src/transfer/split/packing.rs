//! Decides which bytes go on which volume. It does no I/O.

use std::cmp::Reverse;

use dcp_format::MAX_VOLUMES;

use crate::transfer::space::Room;

/// The most chunks that cutting may make, which keeps the map well within the limit for a document.
pub const MAX_CHUNKS: u64 = 100_000;

/// An asset that is to be placed.
#[derive(Debug, Clone, Copy)]
pub struct Item {
    pub size: u64,
    /// Whether the asset is a packing list or a composition. Those are placed first.
    pub is_document: bool,
}

/// The part of an asset that becomes one chunk.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Piece {
    /// The index of the room that the piece goes in.
    pub room: usize,
    pub length: u64,
}

/// Why the assets can't be placed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PackError {
    /// The item with this index would have to be cut, and may not be.
    Whole(usize),
    NoRoom,
    TooManyChunks,
}

/// The rooms that assets may go in, and the rules for filling them.
pub struct Packer<'a> {
    /// The space that each volume offers.
    pub rooms: &'a [Room],
    /// Whether there are as many rooms like the first as are needed.
    pub is_endless: bool,
    pub may_cut: bool,
    /// The sizes of the files and folders that each volume has besides its chunks.
    pub overheads: &'a [u64],
}

/// Which volume a whole asset goes on. The first that fits keeps to few volumes, and the tightest may spare a cut.
#[derive(Clone, Copy)]
enum Fit {
    First,
    Tightest,
}

/// A room that is being filled.
#[derive(Clone)]
struct Volume {
    index: usize,
    room: Room,
    free: u64,
    is_used: bool,
}

impl Packer<'_> {
    /// Returns each item's pieces, in the order of the rooms.
    pub fn pack(&self, items: &[Item]) -> Result<Vec<Vec<Piece>>, PackError> {
        let first = self.pack_by(items, Fit::First);
        let chunks = |packed: &Result<Vec<Vec<Piece>>, PackError>| {
            packed.as_ref().map_or(usize::MAX, |pieces| pieces.iter().map(Vec::len).sum())
        };
        if self.is_endless || chunks(&first) == items.len() {
            return first;
        }
        std::cmp::min_by_key(first, self.pack_by(items, Fit::Tightest), chunks)
    }

    /// Places each item whole if it can, the documents and then the largest first, and cuts the others.
    fn pack_by(&self, items: &[Item], fit: Fit) -> Result<Vec<Vec<Piece>>, PackError> {
        let mut volumes: Vec<Volume> =
            (0..self.rooms.len()).filter_map(|index| self.empty_volume(index)).collect();
        let mut order: Vec<usize> = (0..items.len()).collect();
        order.sort_by_key(|&index| (!items[index].is_document, Reverse(items[index].size)));
        let mut pieces = vec![Vec::new(); items.len()];
        let mut to_cut = Vec::new();
        for index in order {
            match self.place_whole(
                &mut volumes,
                items[index].size,
                if items[index].is_document { Fit::First } else { fit },
            ) {
                Some(piece) => pieces[index].push(piece),
                None if volumes.is_empty() => return Err(PackError::NoRoom),
                None if self.may_cut => to_cut.push(index),
                None => return Err(PackError::Whole(index)),
            }
        }
        let sizes: Vec<u64> = to_cut.iter().map(|&index| items[index].size).collect();
        for (index, cut) in to_cut.into_iter().zip(self.cut_all(volumes, &sizes)?) {
            pieces[index] = cut;
        }
        Ok(pieces)
    }

    /// Returns the empty volume with this index, or `None` if there is no such room or it has no space beside the map.
    fn empty_volume(&self, index: usize) -> Option<Volume> {
        if index >= MAX_VOLUMES as usize {
            return None;
        }
        let room = *self.rooms.get(if self.is_endless { 0 } else { index })?;
        let free =
            self.overheads.iter().try_fold(room.bytes, |free, &size| free.checked_sub(room.cost(size)))?;
        Some(Volume { index, room, free, is_used: false })
    }

    /// Returns a volume beyond the given rooms, which exists only if they are endless.
    fn another_volume(&self, index: usize) -> Option<Volume> {
        if self.is_endless { self.empty_volume(index) } else { None }
    }

    fn place_whole(&self, volumes: &mut Vec<Volume>, size: u64, fit: Fit) -> Option<Piece> {
        let fits = |volume: &Volume| size <= volume.room.max_file && volume.room.cost(size) <= volume.free;
        if !volumes.iter().any(fits) {
            volumes.push(self.another_volume(volumes.len()).filter(fits)?);
        }
        let mut fitting = volumes.iter_mut().filter(|volume| fits(volume));
        let chosen = match fit {
            Fit::First => fitting.next(),
            Fit::Tightest => fitting.min_by_key(|volume| volume.free),
        };
        Some(chosen?.take(size))
    }

    /// Cuts assets of these sizes so that they fill the volumes in use, and take as few more as they can.
    fn cut_all(&self, mut volumes: Vec<Volume>, sizes: &[u64]) -> Result<Vec<Vec<Piece>>, PackError> {
        let total = sizes.iter().copied().fold(0, u64::saturating_add);
        let mut free = volumes.iter().filter(|v| v.is_used).map(|v| v.free).fold(0, u64::saturating_add);
        let mut spare = volumes.clone().into_iter().filter(|volume| !volume.is_used);
        let mut count = volumes.len();
        volumes.retain(|volume| volume.is_used);
        loop {
            if free >= total {
                let mut trial = volumes.clone();
                let mut chunks_left = MAX_CHUNKS;
                match sizes.iter().map(|&size| cut(&mut trial, size, &mut chunks_left)).collect() {
                    Err(PackError::NoRoom) => {}
                    result => return result,
                }
            }
            let next = spare.next().or_else(|| self.another_volume(count)).ok_or(PackError::NoRoom)?;
            free = free.saturating_add(next.free);
            count = count.max(next.index + 1);
            volumes.push(next);
        }
    }
}

impl Volume {
    fn take(&mut self, length: u64) -> Piece {
        self.free -= self.room.cost(length);
        self.is_used = true;
        Piece { room: self.index, length }
    }
}

/// Cuts one asset across the volumes with the most free space first, which gives the fewest chunks.
fn cut(volumes: &mut [Volume], size: u64, chunks_left: &mut u64) -> Result<Vec<Piece>, PackError> {
    volumes.sort_by_key(|volume| (Reverse(volume.free), volume.index));
    let mut pieces = Vec::new();
    let mut left = size;
    for volume in volumes {
        while let length @ 1.. = volume.room.largest_file(volume.free).min(left) {
            *chunks_left = chunks_left.checked_sub(1).ok_or(PackError::TooManyChunks)?;
            pieces.push(volume.take(length));
            left -= length;
        }
    }
    pieces.sort_by_key(|piece| piece.room);
    if left == 0 && !pieces.is_empty() { Ok(pieces) } else { Err(PackError::NoRoom) }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    fn room(bytes: u64, max_file: u64) -> Room {
        Room { bytes, block: 0, max_file }
    }

    fn pack(rooms: &[Room], is_endless: bool, sizes: &[u64]) -> Result<Vec<Vec<(usize, u64)>>, PackError> {
        let items: Vec<_> = sizes.iter().map(|&size| Item { size, is_document: false }).collect();
        let pieces = Packer { rooms, is_endless, may_cut: true, overheads: &[10] }.pack(&items)?;
        Ok(pieces
            .iter()
            .map(|pieces| pieces.iter().map(|piece| (piece.room, piece.length)).collect())
            .collect())
    }

    #[test]
    fn another_volume_is_taken_rather_than_a_cut() {
        assert_eq!(pack(&[room(110, 999)], true, &[60, 60, 60]).unwrap(), [[(0, 60)], [(1, 60)], [(2, 60)]]);
    }

    #[test]
    fn what_only_fat_forces_to_be_cut_stays_on_the_first_volume() {
        let pieces = pack(&[room(110, 40), room(500, 40)], false, &[70, 5]).unwrap();
        assert_eq!(pieces, [vec![(0, 40), (0, 30)], vec![(0, 5)]]);
    }

    #[test]
    fn the_order_of_the_drives_forces_no_cut() {
        let pieces = pack(&[room(120, 999), room(80, 999)], false, &[65, 50, 50]).unwrap();
        assert_eq!(pieces, [[(1, 65)], [(0, 50)], [(0, 50)]]);
    }

    #[test]
    fn limits_end_the_search() {
        assert_eq!(pack(&[room(11, 9)], true, &[u64::MAX]), Err(PackError::NoRoom));
        assert_eq!(pack(&[room(u64::MAX, 1)], true, &[1 << 40]), Err(PackError::TooManyChunks));
        assert_eq!(pack(&[room(9, 9)], true, &[1]), Err(PackError::NoRoom));
    }

    proptest! {
        #![proptest_config(seeded(500))]

        #[test]
        fn every_byte_gets_a_place_within_the_limits(
            rooms in prop::collection::vec((prop_oneof![0..11u64, 300..40_000u64], prop_oneof![Just(0u64), Just(512)], 100..30_000u64), 1..6),
            is_endless: bool,
            sizes in prop::collection::vec(0..20_000u64, 1..8),
        ) {
            let room = |(bytes, block, max_file)| Room { bytes, block: if is_endless { 0 } else { block }, max_file };
            let rooms: Vec<_> = rooms.into_iter().map(room).collect();
            let room_at = |index: usize| rooms[if is_endless { 0 } else { index }];
            let Ok(packed) = pack(&rooms, is_endless, &sizes) else {
                // Where only bytes count, it fails only if they don't fit.
                let space: u64 = rooms.iter().map(|room| room.bytes.saturating_sub(10)).sum();
                let is_short = if is_endless { rooms[0].bytes < 30 } else { space < sizes.iter().sum() };
                prop_assert!(is_short || rooms.iter().any(|room| room.block > 0));
                return Ok(());
            };
            let mut used = std::collections::HashMap::new();
            for (pieces, &size) in packed.iter().zip(&sizes) {
                prop_assert_eq!(pieces.iter().map(|(_, length)| length).sum::<u64>(), size);
                for &(index, length) in pieces {
                    let room = room_at(index);
                    let used = used.entry(index).or_insert(room.cost(10));
                    *used += room.cost(length);
                    prop_assert!(length <= room.max_file && *used <= room.bytes);
                }
                let first = rooms[0];
                let would_fit = size <= first.max_file && first.cost(size) + first.cost(10) <= first.bytes;
                prop_assert!(!(is_endless && would_fit) || pieces.len() == 1);
            }
        }
    }
}
