//! What a pass over a track file has found. It takes about 24 bytes for each frame.

use std::io;
use std::ops::Range;

use super::markers::{BrokenCodestream, Parameters};
use super::outline::{Outline, Outlined};
use super::peaks::Peaks;
use crate::Bytes;
use crate::mxf::edit_unit::MAX_PACKETS;
use crate::mxf::index::read_index_knowing;
use crate::mxf::triplet::TripletFault;

/// The packets of one track file.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct ScannedTrack {
    /// The track's pictures, or its packets of sound, in the order of the file. In 3D each eye is one.
    pub elements: Vec<Element>,
    /// The levels of sound, if all of it was plain or could be decrypted.
    pub peaks: Option<Peaks>,
    /// Why the packets were not followed to the end of the file, if they weren't.
    pub stop: Option<Stop>,
    /// The offset of every packet of any kind, and then the offset at which the last one ends.
    pub(super) boundaries: Vec<u64>,
    /// What is inside the elements: for each change, the first element that has it.
    pub(super) insides: Vec<(usize, Inside)>,
    pub(super) outline: Outline,
    /// The offset of the first footer partition.
    pub(super) footer: Option<u64>,
}

/// One packet of picture or of sound.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Element {
    /// The size of its value. Of an encrypted one, that is the size before encryption.
    pub size: u64,
    /// The size of the largest of a codestream's first three tile-parts, or 0.
    pub largest_component: u32,
    /// Its place among all packets of the file.
    pub(super) packet: u32,
}

/// What the value of an element is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Inside {
    Codestream(Result<Parameters, BrokenCodestream>),
    /// A triplet that is faulty, or else was not decrypted.
    Triplet(Result<(), TripletFault>),
    Samples,
}

/// Why a scan has ended early.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stop {
    /// No whole packet starts at this offset. After the footer that may be mere padding.
    NoPacket(u64),
    TooManyPackets,
}

impl ScannedTrack {
    /// Returns what `mxf::read_index` does. It reads the `file` only for what the pass has not kept, which of a usual file
    /// is nothing.
    pub fn read_index(&self, file: &dyn Bytes) -> io::Result<Vec<Range<u64>>> {
        read_index_knowing(&Outlined { outline: &self.outline, file }, Some(self.footer.unwrap_or(0)))
    }

    /// Returns what is inside one of the `elements`.
    pub fn inside(&self, element: usize) -> Inside {
        self.insides[self.insides.partition_point(|&(first, _)| first <= element) - 1].1
    }

    /// Returns whether any of the `elements` has this inside it.
    pub fn has_any(&self, wanted: Inside) -> bool {
        self.insides.iter().any(|&(_, inside)| inside == wanted)
    }

    /// Returns which of the `elements` lie in an edit unit, or `None` unless a few whole packets fill it exactly.
    pub fn elements_in(&self, unit: &Range<u64>) -> Option<Range<usize>> {
        let first = self.boundaries.binary_search(&unit.start).ok()?;
        let end = self.boundaries.binary_search(&unit.end).ok()?;
        let before = |packet| self.elements.partition_point(|element| (element.packet as usize) < packet);
        (first..=first + MAX_PACKETS).contains(&end).then(|| before(first)..before(end))
    }

    /// Returns whether the packets were followed as far as the footer, or to the end of a file that has none.
    pub fn has_all_essence(&self) -> bool {
        self.stop.is_none() || self.footer.is_some()
    }
}
