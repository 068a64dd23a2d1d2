//! The rules on which tracks are encrypted, and on the KeyIds by which a server finds their keys in a KDM.

use std::collections::{BTreeSet, HashMap};
use std::io;

use dcp_format::composition::Track;

use super::encryption::{Encryption, is_picture_or_sound, needs_key};
use crate::check::playback::facts::TitleFacts;
use crate::finding::{Code, Finding};
use crate::text;

/// Finds each kind of contradiction between the playlist's KeyIds and the tracks' headers, once.
pub(super) fn key_ids(facts: &TitleFacts<'_>) -> io::Result<Vec<Finding>> {
    let mut findings = Vec::new();
    let mut counts: HashMap<Code, usize> = HashMap::new();
    for track in &facts.composition.tracks {
        let Some((code, predicate)) = contradiction(facts, track, Encryption::of(facts, track)?) else {
            continue;
        };
        let count = counts.entry(code).or_default();
        *count += 1;
        if *count == 1 {
            findings.push(facts.finding(code, track, &predicate));
        }
    }
    for finding in findings.iter_mut().filter(|finding| counts[&finding.code] > 1) {
        finding.message += &format!("; {} have this fault", text::count(counts[&finding.code], "track"));
    }
    Ok(findings)
}

fn contradiction(facts: &TitleFacts<'_>, track: &Track, encryption: Encryption) -> Option<(Code, String)> {
    match (track.is_encrypted, encryption) {
        (true, Encryption::Key(Some(real))) if track.key_id != Some(real) => {
            let named = track.key_id.map_or("one that is no UUID".into(), |id| id.to_string());
            Some((
                Code::WrongKeyId,
                format!("is encrypted with the key {real}, and the playlist names {named}"),
            ))
        }
        // Some IMF tools name a key for every track, and IMF has no servers to refuse that.
        (true, Encryption::Plain) if !facts.composition.is_imf => {
            Some((Code::NeedlessKeyId, "would play with no key, and the playlist names one".into()))
        }
        // The rules for the preview find this in picture and sound.
        (false, Encryption::Key(_)) if !is_picture_or_sound(track) => {
            Some((Code::NoKeyId, "is encrypted, and the playlist names no key for it".into()))
        }
        _ => None,
    }
}

/// Tells the holder of a private key of the first picture or sound whose decrypted bytes can't be tested.
pub(super) fn absent_mics(facts: &TitleFacts<'_>) -> io::Result<Vec<Finding>> {
    let lacks_mics = |track: &&Track| {
        let header = facts.tracks.get(track).and_then(|file| file.header.as_ref().ok());
        facts.title.keys.is_some() && header.is_some_and(|header| header.is_encrypted && !header.has_mics)
    };
    let predicate = "was encrypted without integrity codes (MICs), so only its key is tested";
    let first = facts.composition.tracks.iter().find(lacks_mics);
    Ok(Vec::from_iter(first.map(|track| facts.finding(Code::NoMics, track, predicate))))
}

/// Finds picture or sound in the clear, in an encrypted title. Subtitles don't count: Interop's are never encrypted.
pub(super) fn mixed_encryption(facts: &TitleFacts<'_>) -> io::Result<Vec<Finding>> {
    let tracks = facts.composition.tracks.iter().filter(|track| is_picture_or_sound(track));
    let (encrypted, plain): (Vec<&Track>, Vec<&Track>) = tracks.partition(|track| needs_key(facts, track));
    let (Some(other), Some(first), false) = (encrypted.first(), plain.first(), facts.composition.is_imf)
    else {
        return Ok(Vec::new());
    };
    let mut predicate = format!("is not encrypted, and the {} of reel {} is", other.role.name(), other.reel);
    let reels: BTreeSet<usize> = plain.iter().map(|track| track.reel).collect();
    if reels.len() > 1 {
        predicate += &format!("; reels {} have this fault", text::first_few(reels));
    }
    Ok(vec![facts.finding(Code::MixedEncryption, first, &predicate)])
}
