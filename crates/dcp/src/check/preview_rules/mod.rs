//! The rules that say whether a title has a movie, from its composition and its tracks' headers.
//!
//! A rule is a small function that looks at facts and may give a finding. To add one, write the function and put it in
//! `RULES`. A rule whose facts are unknown stays silent, since another rule says why they are unknown.
//!
//! A finding that is an error is a fault of the title: it contradicts itself or its tracks. `playback` takes those into the
//! verdict. Any other says only that dcpfs can't preview it; `playback` has rules of its own on whether a server can. Each
//! message completes "It has no movie: ".

mod facts;
mod length;
mod picture;
mod sound;
#[cfg(test)]
mod tests;
mod title;
mod track;

use dcp_format::composition::Track;
use facts::{TitleFacts, TrackFacts};

use crate::catalog::{Library, Title};
use crate::essence::{Timeline, Tracks, played_pictures};
use crate::finding::Finding;

/// A rule, by what it looks at.
enum Rule {
    /// Looks at what the scan knows of the title, and so needs no track file to be read.
    Catalog(fn(&Library, &Title) -> Option<Finding>),
    /// Looks at the tracks of each reel.
    Reel(fn(&[Track]) -> Option<Finding>),
    /// Looks at each track that plays, of picture and of sound.
    Track(fn(&TrackFacts<'_>) -> Option<Finding>),
    /// Looks at each picture track that plays.
    Picture(fn(&TrackFacts<'_>) -> Option<Finding>),
    /// Looks at each sound track that plays.
    Sound(fn(&TrackFacts<'_>) -> Option<Finding>),
    /// Looks at all the tracks that play, together.
    Title(fn(&TitleFacts<'_>) -> Option<Finding>),
}

/// Every rule. Of two that look at the same thing, the earlier one's finding comes first.
const RULES: &[Rule] = &[
    Rule::Catalog(title::is_incomplete),
    Rule::Catalog(title::needs_original),
    Rule::Catalog(title::is_encrypted),
    Rule::Catalog(title::is_in_no_packing_list),
    Rule::Reel(picture::is_absent_from_reel),
    Rule::Track(track::is_missing),
    Rule::Track(track::is_encrypted_without_key_id),
    Rule::Track(track::is_locked),
    Rule::Track(track::has_unreadable_header),
    Rule::Track(track::has_unusable_timing),
    Rule::Picture(picture::is_not_described),
    Rule::Picture(picture::has_unusable_size),
    Rule::Picture(picture::is_not_jpeg_2000),
    Rule::Picture(picture::is_interlaced),
    Rule::Picture(picture::has_another_rate),
    Rule::Picture(picture::plays_past_its_end),
    Rule::Sound(sound::is_not_pcm),
    Rule::Sound(sound::is_not_packed),
    Rule::Sound(sound::has_another_format),
    Rule::Title(picture::is_absent),
    Rule::Title(length::plays_no_frame),
    Rule::Title(length::has_too_much_picture),
    Rule::Title(length::has_too_many_sound_clips),
    Rule::Title(length::is_too_long_for_one_file),
];

/// Applies every rule to a title. The findings come in this order: the catalog's, each reel's picture, each reel's
/// sound, and the whole title's.
pub fn findings(library: &Library, title: &Title, tracks: &Tracks) -> Vec<Finding> {
    let mut findings: Vec<Finding> = catalog_findings(library, title).collect();
    let facts = TitleFacts::new(library.composition(title), tracks, title.keys.is_some());
    // A title with no picture at all gets one finding, and not one for each reel.
    if !facts.pictures.is_empty() {
        for reel in facts.composition.reels() {
            findings.extend(RULES.iter().filter_map(|rule| match rule {
                Rule::Reel(rule) => Some(rule(reel)?.in_reel(reel[0].reel)),
                _ => None,
            }));
            for track in played_pictures(facts.composition, reel) {
                findings.extend(track_findings(TrackFacts { title: &facts, track }));
            }
        }
        for &track in &facts.sounds {
            findings.extend(track_findings(TrackFacts { title: &facts, track }));
        }
    }
    findings.extend(RULES.iter().filter_map(|rule| match rule {
        Rule::Title(rule) => rule(&facts),
        _ => None,
    }));
    findings
}

/// Returns the first reason why a title can't be previewed, of those that are known without reading a track file.
pub fn refusal_in_catalog(library: &Library, title: &Title) -> Option<Finding> {
    catalog_findings(library, title).next()
}

/// Returns the timeline of a title that can be previewed, or else the first reason why it can't.
pub fn timeline_to_preview(
    library: &Library,
    title: &Title,
    tracks: &Tracks,
) -> Result<Timeline, Box<Finding>> {
    if let Some(refusal) = findings(library, title, tracks).into_iter().next() {
        return Err(refusal.into());
    }
    Timeline::new(library.composition(title), tracks).ok_or_else(|| picture::no_picture().into())
}

fn catalog_findings(library: &Library, title: &Title) -> impl Iterator<Item = Finding> {
    RULES.iter().filter_map(|rule| match rule {
        Rule::Catalog(rule) => rule(library, title),
        _ => None,
    })
}

/// Applies the rules for one track, and gives each finding the track's reel and asset.
fn track_findings(facts: TrackFacts<'_>) -> impl Iterator<Item = Finding> {
    let track = facts.track;
    let findings = RULES.iter().filter_map(move |rule| match rule {
        Rule::Track(rule) => rule(&facts),
        Rule::Picture(rule) if track.role.is_picture() => rule(&facts),
        Rule::Sound(rule) if !track.role.is_picture() => rule(&facts),
        _ => None,
    });
    findings.map(|finding| Finding { asset: track.id.as_ref().ok().copied(), ..finding.in_reel(track.reel) })
}
