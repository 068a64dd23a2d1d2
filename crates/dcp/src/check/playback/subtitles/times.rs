//! The rules on cues that lie past the end of their reel.

use super::faults::CueTime;
use super::playlist::TextTrack;
use super::summary::Summary;
use crate::finding::Code;
use crate::text;

/// How many seconds two times may differ by rounding. Interop counts in ticks of 4 ms, which frames don't fall on.
const ROUNDING: f64 = 0.005;

/// Holds a file's `times` against the reel that plays furthest into it.
pub(super) fn check(text: TextTrack<'_>, times: &[CueTime], summary: &mut Summary<'_>) {
    let Some(played) = text.played() else { return };
    let length = played.end - played.start;
    let starting_before = |end: f64| times.partition_point(|time| time.start < end - ROUNDING);
    // Where a playlist trims the picture, the subtitles for that part are meant not to show.
    let late = &times[starting_before(played.end + text.trimmed_seconds().unwrap_or(0.0))..];
    if let Some(first) = late.first() {
        let predicate = format!(
            "are timed past its end, so {} of {} will never show: the reel lasts {}, and the first of those starts at {}",
            late.len(),
            times.len(),
            text::time(length),
            text::time(first.start - played.start)
        );
        summary.add(Code::SubtitlesOutsideReel, text.track, &predicate);
    } else if let Some(last) = times[..starting_before(played.end)].last()
        && last.latest_end > played.end + ROUNDING
    {
        let predicate =
            || format!("have one that lasts {:.2} seconds past the reel's end", last.latest_end - played.end);
        summary.add_at(Code::SubtitlePastReel, text.track, length, 1, predicate);
    }
}
