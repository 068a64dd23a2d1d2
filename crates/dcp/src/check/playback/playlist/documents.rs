//! The rules on a DCP's playlist and packing lists as documents.

use dcp_format::Standard;
use dcp_format::composition::{Role, Track};
use dcp_format::playlist_structure::Structure;

use super::faults;
use crate::catalog::AssetKind;
use crate::check::playback::TitleFacts;
use crate::finding::{Code, Finding};
use crate::text;

pub fn break_their_schemas(facts: &TitleFacts<'_>) -> Vec<Finding> {
    let broken = structures(facts).filter(|(_, structure)| !structure.departures.is_empty());
    let finding = |(name, structure): (&str, &Structure)| {
        let departures = text::first_few(&structure.departures);
        Finding::new(Code::BadStructure, format!("its {name} is not as the standard has it: {departures}"))
    };
    broken.map(finding).collect()
}

/// Finds the parts of a title that are of the other standard than its playlist.
pub fn mix_standards(facts: &TitleFacts<'_>) -> Vec<Finding> {
    let Some(own) = facts.composition.structure.standard else { return Vec::new() };
    let other = if own == Standard::Smpte { Standard::Interop } else { Standard::Smpte };
    let mut parts = Vec::new();
    if facts.library.sets[facts.title.playlist.set].standard() == other {
        parts.push("the asset map".to_owned());
    }
    if structures(facts).any(|(_, structure)| structure.standard == Some(other)) {
        parts.push("the packing list".to_owned());
    }
    let tracks = facts.composition.references().map(|(_, track)| track);
    parts.extend(tracks.filter(|track| standard_of(facts, track) == Some(other)).map(name_of));
    if parts.is_empty() {
        return Vec::new();
    }
    let message =
        format!("its playlist is {}, and these are {}: {}", own.name(), other.name(), text::first_few(parts));
    vec![Finding::new(Code::MixedStandards, message)]
}

/// Finds a playlist or a track that is there and in no packing list, by which a server knows what to ingest.
pub fn leave_a_part_unlisted(facts: &TitleFacts<'_>) -> Vec<Finding> {
    // A packing list that can't be read may have them all.
    if facts.title.lacks.iter().any(|lack| lack.cause.is_own()) {
        return Vec::new();
    }
    let is_unlisted = |asset| facts.library.asset(asset).list_entry().is_none();
    let mut parts = Vec::new();
    if is_unlisted(facts.title.playlist) {
        parts.push("its playlist".to_owned());
    }
    let tracks = facts.composition.references();
    let unlisted = tracks.filter(|(id, _)| facts.title.tracks.get(id).copied().is_some_and(is_unlisted));
    parts.extend(unlisted.map(|(_, track)| name_of(track)));
    if parts.is_empty() {
        return Vec::new();
    }
    vec![Finding::new(Code::UnlistedPart, format!("no packing list names {}", text::first_few(parts)))]
}

pub fn have_empty_annotation(facts: &TitleFacts<'_>) -> Vec<Finding> {
    let message = |reels| format!("its playlist has an empty AnnotationText in {reels}");
    Vec::from_iter(faults::of_reels(
        facts,
        Code::EmptyAnnotation,
        &facts.composition.reels_with_empty_annotation,
        message,
    ))
}

/// Returns the structure of the playlist, and of each of the title's packing lists in its own map, with their names.
fn structures<'a>(facts: &TitleFacts<'a>) -> impl Iterator<Item = (&'static str, &'a Structure)> {
    let &TitleFacts { library, title, composition, .. } = facts;
    let own = title.packages.iter().filter(|package| package.set == title.playlist.set);
    let lists = own.map(|&package| ("packing list", &library.package(package).structure));
    [("playlist", &composition.structure)].into_iter().chain(lists)
}

/// Returns the standard of a track's file. Interop has its subtitles as XML, and SMPTE as MXF.
fn standard_of(facts: &TitleFacts<'_>, track: &Track) -> Option<Standard> {
    if ![Role::Subtitles, Role::Captions].contains(&track.role) {
        return facts.tracks.get(track)?.header.as_ref().ok()?.partition?.standard;
    }
    match facts.library.asset(*facts.title.tracks.get(track.id.as_ref().ok()?)?) {
        asset if asset.kind == AssetKind::Subtitle => Some(Standard::Interop),
        asset => asset.is_track_file().then_some(Standard::Smpte),
    }
}

fn name_of(track: &Track) -> String {
    format!("the {} of reel {}", track.role.name(), track.reel)
}
