//! The rules on the frames of a picture file. Whatever `essence::Frames` refuses to read is an error here.

use std::io;
use std::ops::Range;

use dcp_format::Bytes;
use dcp_format::mxf::HeaderMetadata;
use dcp_format::mxf::scanner::{BrokenCodestream, Inside, Parameters, ScannedTrack, TrackScanner};

use super::bit_rate::{self, Limits};
use super::index::{self, Index};
use super::profile;
use super::summary::{Fault, MIN_FRAME_SIZE, Summary};
use super::uses::TrackUse;
use crate::finding::Code;

/// How far a size by the index may be off, since fill and a cipher's padding differ from frame to frame.
const INDEX_TOLERANCE: u64 = 1024;
/// The largest edit unit that is read to learn what it has besides its frame.
const MAX_SAMPLED_SIZE: u64 = 16 << 20;

/// One edit unit, read by itself.
pub struct Sampled {
    unit: usize,
    /// How many pictures it has, or 0 unless it is made of whole packets.
    eyes: usize,
    /// How many of its bytes are not those of a picture.
    overhead: u64,
}

/// Applies the rules to a file that has been scanned.
pub fn of_scan(used: &TrackUse, header: &HeaderMetadata, index: &Index, scanned: &ScannedTrack) -> Summary {
    let eyes = used.eyes;
    let index_fault =
        Fault::of_stop(scanned, eyes).or_else(|| check_index(used, header, index, scanned).err());
    if index_fault.as_ref().is_some_and(|fault| fault.code == Code::WrongEyes) {
        return Summary { faults: Vec::from_iter(index_fault), ..Summary::default() };
    }
    let count = scanned.elements.len() / eyes;
    let played = used.played_among(count);
    let elements = |unit: usize| unit * eyes..(unit + 1) * eyes;
    let sizes = |unit| scanned.elements[elements(unit)].iter().map(|element| element.size);
    let largest = |unit| sizes(unit).max().unwrap_or(0);
    let limits = limits_of(used, header);

    // A reader tests the index by the start of the last frame, whether that plays or not.
    let has_no_start =
        |element| scanned.inside(element) == Inside::Codestream(Err(BrokenCodestream::NoStart));
    let last =
        count.checked_sub(1).filter(|&last| !played.contains(&last) && elements(last).any(has_no_start));
    let mut faults = Vec::from_iter(index_fault);
    faults.extend(Fault::of_broken(scanned, played.clone().chain(last), eyes));
    faults.extend(Fault::of_sequence(scanned, played.clone(), eyes));
    faults.extend(Fault::of_decryption(scanned, played.clone(), eyes));
    if used.is_cinema {
        let parameters = |element| match scanned.inside(element) {
            Inside::Codestream(parameters) => parameters.ok(),
            _ => None,
        };
        let codings = || played.clone().map(|unit| (unit, elements(unit).filter_map(parameters)));
        faults.extend(check_size(header, codings()));
        faults.extend(check_profile(codings()));

        let component_of = |element: usize| {
            let is_component =
                parameters(element).is_some_and(|frame| profile::has_tile_part_per_component(&frame));
            if is_component { scanned.elements[element].largest_component.into() } else { 0 }
        };
        let largest_component = |unit| elements(unit).map(component_of).max().unwrap_or(0);
        // A lower bit rate mends both, so the components count only if the frames are within their limit.
        let too_large = limits.check_frames(played.clone(), largest, 0);
        faults.extend(too_large.or_else(|| limits.check_components(played.clone(), largest_component)));

        let is_whole = |element| {
            !matches!(scanned.inside(element), Inside::Codestream(Err(_)))
                && scanned.elements[element].size >= MIN_FRAME_SIZE
        };
        let whole = played.clone().filter(|&unit| elements(unit).all(is_whole));
        faults.extend(bit_rate::check_small(whole, |unit| sizes(unit).min().unwrap_or(0), 0));
    }
    Summary { faults, sizes: Some(limits.sizes(used, played, largest)), peaks: None }
}

/// Reads the first and the last edit unit, which tell how much of a unit is its frame, and whether the index has slipped.
pub fn sample(file: &dyn Bytes, header: &HeaderMetadata, index: &Index) -> io::Result<Vec<Sampled>> {
    let Ok(units) = index else { return Ok(Vec::new()) };
    let mut sampled = Vec::new();
    for unit in [0, units.len() - 1] {
        let size = units[unit].end - units[unit].start;
        if size <= MAX_SAMPLED_SIZE {
            let mut scanner = TrackScanner::new(size, header, Vec::new());
            scanner.feed(&file.read(units[unit].start, size)?);
            let scanned = scanner.finish();
            let eyes = scanned.elements_in(&(0..size)).map_or(0, |elements| elements.len());
            let overhead = size - scanned.elements.iter().map(|element| element.size).sum::<u64>();
            sampled.push(Sampled { unit, eyes, overhead });
        }
    }
    Ok(sampled)
}

/// Applies the rules that need only the index, and the edit units that `sample` has read.
pub fn of_index(used: &TrackUse, header: &HeaderMetadata, index: &Index, sampled: &[Sampled]) -> Summary {
    let checked = counted_units(used, header, index).and_then(|units| {
        check_eyes(used, sampled.first().map_or(0, |first| first.eyes))?;
        let counting =
            sampled.iter().filter(|it| it.unit + 1 == units.len() || used.played.contains(&(it.unit as u64)));
        let misplaced = counting.filter(|it| it.eyes != used.eyes).map(|it| it.unit).take(1);
        index::check_places(misplaced, |_| false).map(|()| units)
    });
    let units = match checked {
        Ok(units) => units,
        Err(fault) => return Summary { faults: vec![fault], ..Summary::default() },
    };
    let overhead = sampled.iter().map(|it| it.overhead).min().unwrap_or(0);
    let size_of =
        |unit: usize| (units[unit].end - units[unit].start).saturating_sub(overhead) / used.eyes as u64;
    let played = used.played_among(units.len());
    let limits = limits_of(used, header);
    let mut faults = Vec::new();
    if used.is_cinema {
        faults.extend(limits.check_frames(played.clone(), size_of, INDEX_TOLERANCE));
        faults.extend(bit_rate::check_small(played.clone(), size_of, INDEX_TOLERANCE));
    }
    Summary { faults, sizes: Some(limits.sizes(used, played, size_of)), peaks: None }
}

fn limits_of(used: &TrackUse, header: &HeaderMetadata) -> Limits {
    Limits::of(used, header.descriptors.picture.map_or(0, |picture| picture.width))
}

/// Returns the index's edit units, if they are as many as the header says, or else as the playlist does.
fn counted_units<'a>(
    used: &TrackUse,
    header: &HeaderMetadata,
    index: &'a Index,
) -> Result<&'a [Range<u64>], Fault> {
    let units = index::units(index)?;
    let count = units.len() as u64;
    let in_header = header.descriptors.picture.and_then(|picture| picture.duration);
    let (stated, by) =
        in_header.map_or((used.intrinsic_duration, "the playlist"), |count| (Some(count), "its header"));
    if let Some(stated) = stated.filter(|&stated| stated != count) {
        return Err(Fault::new(
            Code::BadIndex,
            format!("has {count} frames in its index, and {by} says {stated}"),
        ));
    }
    // The rules on headers find this where the header states a duration.
    if in_header.is_none() && used.played.end > count {
        let predicate = format!("has {count} frames, and is to play {}", used.played.end);
        return Err(Fault::at(Code::PastTrackEnd, units.len(), predicate));
    }
    Ok(units)
}

/// Fails if a file with this many pictures in an edit unit is 2D and to play in 3D, or the other way round.
fn check_eyes(used: &TrackUse, eyes: usize) -> Result<(), Fault> {
    let predicate = match (eyes, used.eyes) {
        (1, 2) => "is to play in 3D, and its file has only one eye",
        (2, 1) => "is to play in 2D, and its file has two eyes",
        _ => return Ok(()),
    };
    Err(Fault::new(Code::WrongEyes, predicate.into()))
}

fn check_index(
    used: &TrackUse,
    header: &HeaderMetadata,
    index: &Index,
    scanned: &ScannedTrack,
) -> Result<(), Fault> {
    let units = counted_units(used, header, index)?;
    let real = scanned.elements.len();
    if real.is_multiple_of(units.len()) {
        check_eyes(used, real / units.len())?;
    }
    if real != units.len() * used.eyes {
        let predicate = format!("has {} frames, and its index lists {}", real / used.eyes, units.len());
        return Err(Fault::new(Code::BadIndex, predicate));
    }
    let played = used.played_among(units.len());
    let last = Some(units.len() - 1).filter(|last| !played.contains(last));
    index::check_places(played.chain(last), |unit| {
        scanned.elements_in(&units[unit]) == Some(unit * used.eyes..(unit + 1) * used.eyes)
    })
}

/// Finds frames of another size than the header states. `codings` has each edit unit with its whole codestreams.
fn check_size(
    header: &HeaderMetadata,
    codings: impl Iterator<Item = (usize, impl Iterator<Item = Parameters>)>,
) -> Option<Fault> {
    let stated = header.descriptors.picture?;
    let differs = |frame: &Parameters| (frame.width, frame.height) != (stated.width, stated.height);
    let faulty = codings.filter_map(|(unit, mut frames)| Some((unit, frames.find(differs)?)));
    Fault::of_first(Code::PictureSizeMismatch, faulty, |unit, frame| {
        format!(
            "has {}×{} pixels by its header, and {}×{} in frame {unit}",
            stated.width, stated.height, frame.width, frame.height
        )
    })
}

fn check_profile(codings: impl Iterator<Item = (usize, impl Iterator<Item = Parameters>)>) -> Option<Fault> {
    let faulty = codings.filter_map(|(unit, frames)| {
        Some((
            unit,
            frames.map(|frame| profile::departures(&frame)).find(|departures| !departures.is_empty())?,
        ))
    });
    Fault::of_first(Code::NotCinemaProfile, faulty, |unit, departures| {
        format!("is not in a cinema profile of JPEG 2000: frame {unit} has {}", departures.join(", "))
    })
}
