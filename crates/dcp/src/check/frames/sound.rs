//! The rules on the packets of a sound file. Whatever `essence::Samples` refuses to read is an error here.

use std::ops::Range;

use dcp_format::mxf::SoundDescriptor;
use dcp_format::mxf::scanner::ScannedTrack;

use super::index::{self, Index};
use super::summary::{Fault, Summary};
use super::uses::TrackUse;
use crate::essence::{cycle_length, samples_in};
use crate::finding::Code;

/// Returns the samples of the file that play.
pub fn played_samples(used: &TrackUse, format: SoundDescriptor) -> Range<u64> {
    let sample_at = |unit| samples_in(unit, used.rate, format.sample_rate);
    sample_at(used.played.start)..sample_at(used.played.end)
}

/// Applies the rules to a file that has been scanned. One that has all its samples in one packet comes with no `index`.
pub fn of_scan(
    used: &TrackUse,
    format: SoundDescriptor,
    index: Option<&Index>,
    scanned: &ScannedTrack,
) -> Summary {
    let samples = played_samples(used, format);
    let packets = packets_with(&samples, format, scanned);
    let check_layout = || {
        check_lengths(used, format, scanned, packets.end, index.is_none())?;
        check_amount(format, scanned, samples.end, index.is_none())?;
        index.map_or(Ok(()), |index| check_index(index, scanned, packets.clone()))
    };
    let broken = Fault::of_stop(scanned, 1).or_else(|| Fault::of_broken(scanned, packets.clone(), 1));
    let mut faults = Vec::from_iter(broken.or_else(|| check_layout().err()));
    faults.extend(Fault::of_sequence(scanned, packets.clone(), 1));
    faults.extend(Fault::of_decryption(scanned, packets, 1));
    Summary { faults, sizes: None, peaks: scanned.peaks.as_ref().map(|peaks| peaks.of(samples)) }
}

/// Applies the rules that need only the index. In a DCP, each frame's sound is one edit unit of that.
pub fn of_index(used: &TrackUse, index: &Index) -> Summary {
    let fault = index::units(index).map_or_else(Some, |units| {
        let count = units.len() as u64;
        let predicate = format!("has {count} frames in its index, and is to play {}", used.played.end);
        (used.is_cinema && count < used.played.end)
            .then(|| Fault::at(Code::ShortSound, units.len(), predicate))
    });
    Summary { faults: Vec::from_iter(fault), ..Summary::default() }
}

/// Returns the packets that have any of these samples.
fn packets_with(samples: &Range<u64>, format: SoundDescriptor, scanned: &ScannedTrack) -> Range<usize> {
    let mut packets = 0..0;
    let mut start = 0;
    for element in &scanned.elements {
        if start >= samples.end {
            break;
        }
        start += element.size / format.frame_size();
        packets.start += usize::from(start <= samples.start);
        packets.end += 1;
    }
    packets
}

/// Fails unless the first `count` packets have whole samples, in lengths that repeat. The file's last may be shorter.
fn check_lengths(
    used: &TrackUse,
    format: SoundDescriptor,
    scanned: &ScannedTrack,
    count: usize,
    is_clip: bool,
) -> Result<(), Fault> {
    let frame_size = format.frame_size();
    let per_unit = samples_in(1, used.rate, format.sample_rate);
    let cycle = cycle_length(used.rate, format.sample_rate);
    let wanted_size = |packet: usize| {
        let size = scanned.elements[packet].size;
        let usual = scanned.elements[packet % cycle].size;
        // A cinema server takes one packet for each frame.
        let is_one_frame = (per_unit..=per_unit + u64::from(cycle > 1)).contains(&(usual / frame_size));
        let is_usable =
            usual > 0 && usual.is_multiple_of(frame_size) && (is_one_frame || is_clip || !used.is_cinema);
        let wanted = if is_usable { usual } else { (per_unit * frame_size).max(frame_size) };
        let is_short_end =
            packet + 1 == scanned.elements.len() && size < wanted && size.is_multiple_of(frame_size);
        (size != wanted && !is_short_end).then_some((packet, (size, wanted)))
    };
    let describe = |packet, (size, wanted)| {
        if is_clip {
            format!("has {size} bytes, which are no whole samples of {} channels", format.channels)
        } else {
            format!("has {size} bytes for frame {packet}, and its format takes {wanted}")
        }
    };
    let packets = 0..if is_clip { count.min(1) } else { count };
    Fault::of_first(Code::BadSoundPacket, packets.filter_map(wanted_size), describe).map_or(Ok(()), Err)
}

fn check_amount(
    format: SoundDescriptor,
    scanned: &ScannedTrack,
    wanted: u64,
    is_clip: bool,
) -> Result<(), Fault> {
    let packets = scanned.elements.iter().take(if is_clip { 1 } else { usize::MAX });
    let count: u64 = packets.map(|packet| packet.size / format.frame_size()).sum();
    if count >= wanted {
        return Ok(());
    }
    let seconds = (wanted - count) as f64 / f64::from(format.sample_rate);
    let predicate =
        format!("ends {seconds:.3} seconds early: it has {count} samples, and is to play {wanted}");
    let unit = (!is_clip).then_some(scanned.elements.len() as u64);
    Err(Fault { unit, ..Fault::new(Code::ShortSound, predicate) })
}

fn check_index(index: &Index, scanned: &ScannedTrack, packets: Range<usize>) -> Result<(), Fault> {
    let units = index::units(index)?;
    // An index of one size for all edit units leaves out a last packet that is shorter.
    let is_short_end = |packet: usize| {
        packet + 1 == scanned.elements.len() && scanned.elements[packet].size < scanned.elements[0].size
    };
    index::check_places(packets, |packet| match units.get(packet) {
        Some(unit) => {
            scanned.elements_in(unit).is_some_and(|found| found.start == packet && !found.is_empty())
        }
        None => is_short_end(packet),
    })
}
