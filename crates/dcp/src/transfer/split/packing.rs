//! Decides which bytes go on which volume. Pure arithmetic.

use std::cmp::Reverse;

use dcp_format::MAX_VOLUMES;

use crate::transfer::space::Room;

/// Keeps the map well within the limit for a document.
pub const MAX_CHUNKS: u64 = 100_000;

#[derive(Debug, Clone, Copy)]
pub struct Item {
    pub size: u64,
    /// A packing list or a composition.
    pub is_document: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Piece {
    /// Its index among the rooms.
    pub room: usize,
    pub length: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Misfit {
    /// The item with this index would have to be cut, and may not be.
    Whole(usize),
    NoRoom,
    TooManyChunks,
}

pub struct Packer<'a> {
    /// With `is_endless`, there are as many more like the first as are needed.
    pub rooms: &'a [Room],
    pub is_endless: bool,
    pub may_cut: bool,
    /// The sizes of the files and folders that each volume has besides its chunks.
    pub overheads: &'a [u64],
}

/// Which volume a whole asset goes on. The first keeps to few volumes, and the tightest may spare a cut.
#[derive(Clone, Copy)]
enum Fit {
    First,
    Tightest,
}

#[derive(Clone)]
struct Volume {
    index: usize,
    room: Room,
    free: u64,
    is_used: bool,
}

impl Packer<'_> {
    /// Each item's pieces, in the order of the rooms.
    pub fn pack(&self, items: &[Item]) -> Result<Vec<Vec<Piece>>, Misfit> {
        let first = self.pack_by(items, Fit::First);
        let chunks = |packed: &Result<Vec<Vec<Piece>>, Misfit>| {
            packed.as_ref().map_or(usize::MAX, |pieces| pieces.iter().map(Vec::len).sum())
        };
        if self.is_endless || chunks(&first) == items.len() {
            return first;
        }
        std::cmp::min_by_key(first, self.pack_by(items, Fit::Tightest), chunks)
    }

    fn pack_by(&self, items: &[Item], fit: Fit) -> Result<Vec<Vec<Piece>>, Misfit> {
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
                None if volumes.is_empty() => return Err(Misfit::NoRoom),
                None if self.may_cut => to_cut.push(index),
                None => return Err(Misfit::Whole(index)),
            }
        }
        let sizes: Vec<u64> = to_cut.iter().map(|&index| items[index].size).collect();
        for (index, cut) in to_cut.into_iter().zip(self.cut_all(volumes, &sizes)?) {
            pieces[index] = cut;
        }
        Ok(pieces)
    }

    /// `None` if there is no such room, or it has no space beside the map.
    fn empty_volume(&self, index: usize) -> Option<Volume> {
        let room = *self
            .rooms
            .get(if self.is_endless { 0 } else { index })
            .filter(|_| index < MAX_VOLUMES as usize)?;
        let free =
            self.overheads.iter().try_fold(room.bytes, |free, &size| free.checked_sub(room.cost(size)))?;
        Some(Volume { index, room, free, is_used: false })
    }

    fn another_volume(&self, index: usize) -> Option<Volume> {
        self.empty_volume(index).filter(|_| self.is_endless)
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

    /// What has to be cut fills the volumes in use, and takes as few more as it can.
    fn cut_all(&self, mut volumes: Vec<Volume>, sizes: &[u64]) -> Result<Vec<Vec<Piece>>, Misfit> {
        let total = sizes.iter().copied().fold(0, u64::saturating_add);
        let mut free = volumes.iter().filter(|v| v.is_used).map(|v| v.free).fold(0, u64::saturating_add);
        let mut spare = volumes.clone().into_iter().filter(|volume| !volume.is_used);
        let mut count = volumes.len();
        volumes.retain(|volume| volume.is_used);
        loop {
            if free >= total {
                let (mut trial, mut allowance) = (volumes.clone(), MAX_CHUNKS);
                match sizes.iter().map(|&size| cut(&mut trial, size, &mut allowance)).collect() {
                    Err(Misfit::NoRoom) => {}
                    result => return result,
                }
            }
            let next = spare.next().or_else(|| self.another_volume(count)).ok_or(Misfit::NoRoom)?;
            (free, count) = (free.saturating_add(next.free), count.max(next.index + 1));
            volumes.push(next);
        }
    }
}

impl Volume {
    fn take(&mut self, length: u64) -> Piece {
        (self.free, self.is_used) = (self.free - self.room.cost(length), true);
        Piece { room: self.index, length }
    }
}

/// The roomiest volumes first, which gives the fewest chunks.
fn cut(volumes: &mut [Volume], size: u64, allowance: &mut u64) -> Result<Vec<Piece>, Misfit> {
    volumes.sort_by_key(|volume| (Reverse(volume.free), volume.index));
    let (mut pieces, mut left) = (Vec::new(), size);
    for volume in volumes {
        while let length @ 1.. = volume.room.largest_file(volume.free).min(left) {
            *allowance = allowance.checked_sub(1).ok_or(Misfit::TooManyChunks)?;
            pieces.push(volume.take(length));
            left -= length;
        }
    }
    pieces.sort_by_key(|piece| piece.room);
    if left == 0 && !pieces.is_empty() { Ok(pieces) } else { Err(Misfit::NoRoom) }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    fn room(bytes: u64, max_file: u64) -> Room {
        Room { bytes, block: 0, max_file }
    }

    fn pack(rooms: &[Room], is_endless: bool, sizes: &[u64]) -> Result<Vec<Vec<(usize, u64)>>, Misfit> {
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
        assert_eq!(pack(&[room(11, 9)], true, &[u64::MAX]), Err(Misfit::NoRoom));
        assert_eq!(pack(&[room(u64::MAX, 1)], true, &[1 << 40]), Err(Misfit::TooManyChunks));
        assert_eq!(pack(&[room(9, 9)], true, &[1]), Err(Misfit::NoRoom));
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
