//! The rules on whether an IMF composition (SMPTE ST 2067-3) is whole. Messages call a segment a reel, as listings do.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use dcp_format::Rate;
use dcp_format::composition::{Role, Track};
use uuid::Uuid;

use super::{faults, lengths};
use crate::check::playback::TitleFacts;
use crate::finding::{Code, Finding};
use crate::text;

/// Names a virtual track by its role and TrackId. Each eye of 3D counts as one.
type VirtualTrack = (Role, Option<Uuid>);

/// Finds the first segment whose virtual tracks are not those of the first.
pub fn virtual_tracks_differ(facts: &TitleFacts<'_>) -> Vec<Finding> {
    // A segment with no picture breaks another rule.
    let mut segments = facts.composition.reels().filter(|segment| faults::picture_of(segment).is_some());
    let Some(first) = segments.next() else { return Vec::new() };
    let virtual_tracks = |segment: &[Track]| segment.iter().map(virtual_track).collect::<BTreeSet<_>>();
    let usual = virtual_tracks(first);
    let finding = segments.find_map(|segment| {
        let own = virtual_tracks(segment);
        let odd = own.symmetric_difference(&usual).next()?;
        let numbers = (segment[0].reel, first[0].reel);
        let (with, without) = if own.contains(odd) { numbers } else { (numbers.1, numbers.0) };
        let id = odd.1.unwrap_or_default();
        let message = format!(
            "reel {with} has the virtual track {id} of {}, and reel {without} does not",
            odd.0.name()
        );
        Some(faults::at_reel(facts, segment[0].reel, Finding::new(Code::BadVirtualTracks, message)))
    });
    Vec::from_iter(finding)
}

pub fn has_several_pictures(facts: &TitleFacts<'_>) -> Vec<Finding> {
    let has_several = |segment: &&[Track]| {
        let mut pictures = segment.iter().filter(|track| track.role.is_picture());
        pictures.next().is_some_and(|first| pictures.any(|other| other.sequence != first.sequence))
    };
    let segments: Vec<usize> =
        facts.composition.reels().filter(has_several).map(|segment| segment[0].reel).collect();
    let message = |reels| format!("there is more than one main picture in {reels}");
    Vec::from_iter(faults::of_reels(facts, Code::BadVirtualTracks, &segments, message))
}

/// Finds a resource at another edit rate than the first of its virtual track. `preview_rules` compares the pictures.
pub fn virtual_track_changes_rate(facts: &TitleFacts<'_>) -> Vec<Finding> {
    let mut rates: HashMap<Option<Uuid>, Rate> = HashMap::new();
    faults::of_tracks(facts, |track| {
        let own = track.timing.rate?;
        let first = *rates.entry(track.sequence).or_insert(own);
        (own != first && !track.role.is_picture()).then(|| {
            (
                Code::MixedFrameRates,
                format!("would change the edit rate of a virtual track from {first} to {own}"),
            )
        })
    })
}

/// Finds a sequence that is not as long as its segment's picture, or that ends within an edit unit of the composition.
pub fn segment_is_uneven(facts: &TitleFacts<'_>) -> Vec<Finding> {
    let Some(rate) = facts.composition.rate else { return Vec::new() };
    let mut findings = Vec::new();
    for segment in facts.composition.reels() {
        let mut sequences: BTreeMap<VirtualTrack, Vec<&Track>> = BTreeMap::new();
        for track in segment {
            sequences.entry(virtual_track(track)).or_default().push(track);
        }
        let picture = faults::picture_of(segment);
        let Some(wanted) = picture.and_then(|track| length(&sequences[&virtual_track(track)], rate)) else {
            continue;
        };
        for sequence in sequences.values() {
            let Some(own) = length(sequence, rate) else { continue };
            let (code, predicate) = if (own.units - wanted.units).abs() >= 1.0 {
                let words =
                    format!("would play for {} frames, and the picture for {}", own.words(), wanted.words());
                (Code::UnevenReel, words)
            } else if !own.is_whole {
                (Code::PartialFrame, format!("would play for {} frames, and so end within one", own.words()))
            } else {
                continue;
            };
            findings.push(facts.finding(code, sequence[0], &predicate));
        }
    }
    findings
}

/// Finds a track whose descriptor the playlist has not, or has with other values than the file's header.
pub fn descriptor_is_not_the_files(facts: &TitleFacts<'_>) -> Vec<Finding> {
    let copies = &facts.composition.descriptors;
    // The first edition of the standard lets a playlist go without descriptors.
    if copies.is_empty() {
        return Vec::new();
    }
    faults::of_tracks(facts, |track| {
        let id = track.descriptor?;
        let Some(copy) = copies.get(&id) else {
            return Some((
                Code::WrongDescriptor,
                format!("would need the descriptor {id}, which the playlist lacks"),
            ));
        };
        let differences = copy.differences(&facts.tracks.descriptors(track)?.fields);
        let words = text::first_few(
            differences.map(|(name, stated, own)| format!("{name} is {own} and not {stated}")),
        );
        (!words.is_empty())
            .then(|| (Code::WrongDescriptor, format!("is not as the playlist describes it: {words}")))
    })
}

/// The length of a sequence, in the edit units of its composition.
struct Length {
    units: f64,
    is_whole: bool,
}

impl Length {
    fn words(&self) -> String {
        format!("{:.*}", if self.is_whole { 0 } else { 4 }, self.units)
    }
}

/// Returns the length of a sequence in edit units at `rate`, or `None` if its timing is unusable or its rate changes.
fn length(sequence: &[&Track], rate: Rate) -> Option<Length> {
    let own_rate = sequence.first()?.timing.rate?;
    let mut units: u128 = 0;
    for track in sequence {
        let played = track.timing.played().filter(|_| track.timing.rate == Some(own_rate))?;
        units = units.checked_add(
            u128::from(played.end - played.start) * u128::from(track.timing.repeat_count.or(1)?),
        )?;
    }
    let (numerator, denominator) = lengths::convert(units, own_rate, rate)?;
    Some(Length { units: numerator as f64 / denominator as f64, is_whole: numerator % denominator == 0 })
}

fn virtual_track(track: &Track) -> VirtualTrack {
    (track.role, track.sequence)
}
