//! What is kept of one use of a track file. It has a few kilobytes at most, however long the file is.

use dcp_format::mxf::scanner::{Inside, ScannedTrack, Stop, TripletFault};
use serde::{Deserialize, Serialize};

use crate::finding::{Code, code_by_name};

/// The markers of the smallest codestream take this many bytes. An encrypted frame's size shows with no key.
pub const MIN_FRAME_SIZE: u64 = 79;

/// The types in this file are stored in the record of checks, by the names of their fields.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Summary {
    /// At most one for each code.
    pub faults: Vec<Fault>,
    /// The sizes of the frames that play, if it is a picture.
    pub sizes: Option<FrameSizes>,
    /// Each channel's peak in what plays, if it is sound that was measured. Full scale is 2³¹.
    pub peaks: Option<Vec<u32>>,
}

/// A finding that has no title yet.
#[derive(Clone, Serialize, Deserialize)]
pub struct Fault {
    #[serde(with = "code_by_name")]
    pub code: Code,
    /// The edit unit that it concerns, counted from 0 in the file.
    pub unit: Option<u64>,
    /// The words that follow the track's name, such as "the sound of reel 2".
    pub predicate: String,
}

/// The sizes in bytes of a run of frames. In 3D, a frame's size is that of its larger eye.
#[derive(Clone, Serialize, Deserialize)]
pub struct FrameSizes {
    /// How many frames each of the `largest` stands for.
    pub step: u64,
    pub largest: Vec<u32>,
    pub total: u64,
    /// The most bits a second that a cinema allows, or `None` for IMF.
    pub limit: Option<u64>,
}

impl Fault {
    pub fn new(code: Code, predicate: String) -> Self {
        Self { code, unit: None, predicate }
    }

    pub fn at(code: Code, unit: usize, predicate: String) -> Self {
        Self { code, unit: Some(unit as u64), predicate }
    }

    /// Returns one fault for all these edit units, each of which comes with what it has. `describe` words the first.
    pub fn of_first<T>(
        code: Code,
        mut faulty: impl Iterator<Item = (usize, T)>,
        describe: impl FnOnce(usize, T) -> String,
    ) -> Option<Self> {
        let (unit, cause) = faulty.next()?;
        let others = match faulty.count() {
            0 => String::new(),
            1 => "; 1 later frame has such a fault too".into(),
            count => format!("; {count} later frames have such a fault too"),
        };
        Some(Self::at(code, unit, describe(unit, cause) + &others))
    }

    /// Returns the fault of a file whose scan has ended before its essence did.
    pub fn of_stop(scanned: &ScannedTrack, eyes: usize) -> Option<Self> {
        let unit = scanned.elements.len() / eyes;
        match scanned.stop.filter(|_| !scanned.has_all_essence())? {
            Stop::NoPacket(offset) => Some(Self::at(
                Code::BrokenFrame,
                unit,
                format!("breaks off at frame {unit}: no packet starts at byte {offset}"),
            )),
            Stop::TooManyPackets => Some(Self::new(
                Code::PlaybackUnchecked,
                "has more packets than the limit, so its frames were not checked".into(),
            )),
        }
    }

    /// Returns the fault of those edit units whose encrypted packets a server can decrypt, and must then reject as foreign.
    pub fn of_sequence(scanned: &ScannedTrack, units: std::ops::Range<usize>, eyes: usize) -> Option<Self> {
        let fault_of = |element| match scanned.inside(element) {
            Inside::Triplet(Err(fault @ (TripletFault::OtherTrack | TripletFault::OutOfSequence))) => {
                Some(fault)
            }
            _ => None,
        };
        let faulty =
            units.filter_map(|unit| Some((unit, (unit * eyes..(unit + 1) * eyes).find_map(fault_of)?)));
        Self::of_first(Code::FrameOutOfSequence, faulty, |unit, fault| {
            format!("fails its integrity check: frame {unit} {fault}")
        })
    }

    /// Returns the fault of those edit units that fail the tests for which a key is needed.
    pub fn of_decryption(scanned: &ScannedTrack, units: std::ops::Range<usize>, eyes: usize) -> Option<Self> {
        use TripletFault::{NoMic, NotEncrypted, WrongKey, WrongMic};
        let fault_of = |element| match scanned.inside(element) {
            Inside::Triplet(Err(fault @ (WrongKey | WrongMic | NoMic | NotEncrypted))) => Some(fault),
            _ => None,
        };
        let faulty =
            units.filter_map(|unit| Some((unit, (unit * eyes..(unit + 1) * eyes).find_map(fault_of)?)));
        Self::of_first(Code::FailedDecryption, faulty, |unit, fault| {
            format!("can't be decrypted: frame {unit} {fault}")
        })
    }

    /// Returns the fault of those edit units that can't be decrypted or decoded.
    pub fn of_broken(
        scanned: &ScannedTrack,
        units: impl Iterator<Item = usize>,
        eyes: usize,
    ) -> Option<Self> {
        let fault_of = |element| match scanned.inside(element) {
            Inside::Codestream(Err(fault)) => Some(fault.to_string()),
            Inside::Triplet(Err(fault @ (TripletFault::BadLengths | TripletFault::OtherContext))) => {
                Some(fault.to_string())
            }
            Inside::Triplet(Ok(())) if scanned.elements[element].size < MIN_FRAME_SIZE => {
                Some(format!("has only {} bytes", scanned.elements[element].size))
            }
            _ => None,
        };
        let faulty =
            units.filter_map(|unit| Some((unit, (unit * eyes..(unit + 1) * eyes).find_map(fault_of)?)));
        Self::of_first(Code::BrokenFrame, faulty, |unit, fault| {
            format!("can't be decoded: frame {unit} {fault}")
        })
    }
}
