//! The rules on the channels and samples of a DCP's sound.

use dcp_format::composition::{Role, Track};
use dcp_format::mxf::SoundDescriptor;

use super::faults;
use crate::check::playback::TitleFacts;
use crate::finding::{Code, Finding};
use crate::text;

const MAX_CHANNELS: usize = 16;
const SAMPLE_BITS: u64 = 24;
const SAMPLE_RATE: u32 = 48_000;
const HIGH_SAMPLE_RATE: u32 = 96_000;
/// The channel configuration of ST 429-2 that holds where a header names none.
const USUAL_CONFIGURATION: u8 = 1;

pub fn is_absent(facts: &TitleFacts<'_>) -> Vec<Finding> {
    let silent = facts.composition.reels().filter(|reel| reel.iter().all(|track| track.role != Role::Sound));
    let reels: Vec<usize> = silent.map(|reel| reel[0].reel).collect();
    Vec::from_iter(faults::of_reels(facts, Code::NoSound, &reels, |reels| {
        format!("there is no sound track in {reels}")
    }))
}

pub fn has_unusual_channel_count(facts: &TitleFacts<'_>) -> Vec<Finding> {
    faults::of_tracks(facts, |track| {
        let channels = described(facts, track)?.channels;
        let remark = if channels > MAX_CHANNELS {
            format!("and a server takes {MAX_CHANNELS} at most")
        } else if channels % 2 == 1 {
            "and some servers fail on an odd number".into()
        } else {
            return None;
        };
        Some((Code::BadChannelCount, format!("has {}, {remark}", text::count(channels, "channel"))))
    })
}

pub fn has_unusual_samples(facts: &TitleFacts<'_>) -> Vec<Finding> {
    faults::of_tracks(facts, |track| {
        let sound = described(facts, track)?;
        let descriptors = facts.tracks.descriptors(track)?;
        let predicate = if let Some(bits) = descriptors.sample_bits.filter(|&bits| bits != SAMPLE_BITS) {
            format!("has samples of {bits} bits, and a cinema's have {SAMPLE_BITS}")
        } else if let Some(size) = descriptors.block_align.filter(|&size| size != sound.frame_size()) {
            format!("takes {size} bytes for a sample of its {} channels, and not 3 for each", sound.channels)
        } else if sound.sample_rate == HIGH_SAMPLE_RATE {
            return Some((Code::HighSampleRate, "is sampled at 96 kHz, which not every server plays".into()));
        } else if sound.sample_rate != SAMPLE_RATE {
            format!(
                "is sampled at {} Hz, and a cinema's at {SAMPLE_RATE} or {HIGH_SAMPLE_RATE}",
                sound.sample_rate
            )
        } else {
            return None;
        };
        Some((Code::UnusualSamples, predicate))
    })
}

/// Finds a change of the number of channels, or else of their configuration. `preview_rules` compares the samples.
pub fn differs_between_reels(facts: &TitleFacts<'_>) -> Vec<Finding> {
    let count =
        |track: &Track| Some(format!("has {}", text::count(described(facts, track)?.channels, "channel")));
    let configuration = |track: &Track| {
        let number = described(facts, track)?.configuration.unwrap_or(USUAL_CONFIGURATION);
        Some(format!("has channel configuration {number}"))
    };
    let finding = faults::first_to_differ(facts, Code::MixedChannels, count)
        .or_else(|| faults::first_to_differ(facts, Code::MixedChannels, configuration));
    Vec::from_iter(finding)
}

/// Returns the format of a sound track, or `None` if its header is not known to describe one.
fn described(facts: &TitleFacts<'_>, track: &Track) -> Option<SoundDescriptor> {
    if track.role == Role::Sound { facts.tracks.descriptors(track)?.sound } else { None }
}
