//! Makes findings of faults, so that what is alike in many reels is said once.

use std::collections::{BTreeMap, HashMap};

use dcp_format::composition::{Role, Track};

use crate::check::playback::TitleFacts;
use crate::finding::{Code, Finding};
use crate::text;

/// What is wrong with a track: a code, and the words that follow the track's name in the message.
pub type Fault = (Code, String);

/// Applies `rule` to each track. Tracks of one role with the same fault share a finding, which is at the first of them.
pub fn of_tracks(facts: &TitleFacts<'_>, mut rule: impl FnMut(&Track) -> Option<Fault>) -> Vec<Finding> {
    let mut alike: BTreeMap<(Fault, Role), Vec<&Track>> = BTreeMap::new();
    for track in &facts.composition.tracks {
        if let Some(fault) = rule(track) {
            alike.entry((fault, track.role)).or_default().push(track);
        }
    }
    let finding = |(((code, predicate), role), tracks): ((Fault, Role), Vec<&Track>)| {
        let reels = reel_names(tracks.iter().map(|track| track.reel));
        Finding {
            message: format!("the {} of {reels} {predicate}", role.name()),
            ..facts.finding(code, tracks[0], "")
        }
    };
    let mut findings: Vec<Finding> = alike.into_iter().map(finding).collect();
    findings.sort_by_key(|finding| finding.reel);
    findings
}

/// Returns one finding for these reels, at the first, or `None` if there are none. `message` gets their names.
pub fn of_reels(
    facts: &TitleFacts<'_>,
    code: Code,
    reels: &[usize],
    message: impl FnOnce(String) -> String,
) -> Option<Finding> {
    let first = *reels.first()?;
    Some(at_reel(facts, first, Finding::new(code, message(reel_names(reels.iter().copied())))))
}

/// Gives a finding a reel, and the time at which that starts.
pub fn at_reel(facts: &TitleFacts<'_>, reel: usize, finding: Finding) -> Finding {
    Finding { time: facts.start_of_reel(reel), ..finding.in_reel(reel) }
}

/// Finds the first track whose `format` is not that of the first one that has any. `format` gives words such as "is 2D".
pub fn first_to_differ(
    facts: &TitleFacts<'_>,
    code: Code,
    format: impl Fn(&Track) -> Option<String>,
) -> Option<Finding> {
    let mut formats = facts.composition.tracks.iter().filter_map(|track| Some((track, format(track)?)));
    let (first, usual) = formats.next()?;
    let (track, own) = formats.find(|(_, own)| *own != usual)?;
    Some(facts.finding(code, track, &format!("{own}, and that of reel {} {usual}", first.reel)))
}

/// Returns the picture that each reel starts with, by the reel's number.
pub fn pictures_by_reel<'a>(facts: &TitleFacts<'a>) -> HashMap<usize, &'a Track> {
    facts.composition.reels().filter_map(picture_of).map(|track| (track.reel, track)).collect()
}

pub fn picture_of(reel: &[Track]) -> Option<&Track> {
    reel.iter().find(|track| track.role.is_picture())
}

/// Names reels by their ascending numbers, as in "reel 2" or "reels 1-3,5".
fn reel_names(numbers: impl Iterator<Item = usize>) -> String {
    let mut numbers: Vec<u32> = numbers.map(|number| number as u32).collect();
    numbers.dedup();
    format!("reel{} {}", if numbers.len() == 1 { "" } else { "s" }, text::ranges(&numbers))
}
