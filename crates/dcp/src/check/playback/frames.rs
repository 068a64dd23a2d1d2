//! Turns what `check::frames` has found in each track file into the findings of a title.

use std::collections::HashSet;
use std::io;

use super::facts::Rule;
use super::facts::{Depth, TitleFacts};
use crate::finding::{Code, Finding};

pub(super) const RULES: &[Rule] = &[(Depth::Indexes, faults_of_tracks)];

/// Gives each fault of a file once, where the title first plays it. Small frames are one note for the whole title.
fn faults_of_tracks(facts: &TitleFacts<'_>) -> io::Result<Vec<Finding>> {
    let Some(checks) = facts.shared.frames else { return Ok(Vec::new()) };
    let mut findings = Vec::new();
    let mut seen = HashSet::new();
    for track in &facts.composition.tracks {
        let summary = checks.summary(facts.composition, facts.tracks, track)?;
        for fault in summary.into_iter().flat_map(|summary| &summary.faults) {
            let file = if fault.code == Code::SmallFrames { None } else { track.id.as_ref().ok() };
            if seen.insert((fault.code, file)) {
                findings.push(match fault.unit {
                    Some(unit) => facts.finding_at(fault.code, track, unit, &fault.predicate),
                    None => facts.finding(fault.code, track, &fault.predicate),
                });
            }
        }
    }
    Ok(findings)
}

/// Drops the findings on a file's packets that another error explains. A wrong rate or duration makes them seem wrong too.
pub(super) fn drop_consequences(findings: &mut Vec<Finding>) {
    let is_on_packets =
        |finding: &Finding| matches!(finding.code, Code::ShortSound | Code::BadSoundPacket | Code::WrongEyes);
    let others = findings.iter().filter(|finding| finding.is_error() && !is_on_packets(finding));
    let explained: HashSet<_> = others.filter_map(|finding| finding.asset).collect();
    findings.retain(|finding| {
        !is_on_packets(finding) || finding.asset.is_none_or(|asset| !explained.contains(&asset))
    });
}
