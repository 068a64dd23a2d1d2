//! The rules on a subtitle document as a whole: that it has cues, and where its time starts.

use dcp_format::cues::{Cues, Format};

use super::faults::{CueTime, FileFaults};
use crate::finding::Code;
use crate::text;

/// Applies the rules, and notes the rate and times that a reel must suit. The cues must be sorted by their starts.
pub(super) fn check(document: &Cues, faults: &mut FileFaults) {
    if document.has_xml_defect {
        let predicate = "may be garbled or refused: their XML is not well-formed, or not in the encoding that it declares";
        faults.add(Code::BrokenSubtitles, predicate);
    }
    if document.all.is_empty() {
        faults.add(Code::NoSubtitlesInFile, "are a file with nothing to show");
    }
    // A cue of spaces fills a reel that has no dialogue, so its times don't matter.
    let shown = || document.all.iter().filter(|cue| cue.has_text() || !cue.images.is_empty());
    let mut latest_end: f64 = 0.0;
    for cue in shown() {
        latest_end = latest_end.max(cue.end);
        faults.times.push(CueTime { start: cue.start, latest_end });
    }
    let Format::Smpte(head) = &document.format else { return };
    faults.edit_rate = head.edit_rate;
    let too_early = shown().filter(|cue| cue.start < cue.end && cue.end <= 0.0).count();
    match head.start_time {
        Some(start) if too_early > 0 => {
            let predicate = format!(
                "are timed before their StartTime of {}, so {too_early} of {} will never show",
                text::time(start),
                faults.times.len()
            );
            faults.add(Code::SubtitlesOutsideReel, predicate);
        }
        _ if faults.times.is_empty() => {}
        Some(start) if start > 0.0 => {
            faults.add(Code::SubtitleStartTime, format!("have a StartTime of {start:.2} seconds, not 0"));
        }
        Some(_) => {}
        None => faults
            .add(Code::SubtitleStartTime, "state no StartTime, so servers may count from 0 or from one hour"),
    }
}
