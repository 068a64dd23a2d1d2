//! The rules on each cue: its times, that it has something to show, and that it is not too much.

use dcp_format::cues::{Block, Cue, Cues};
use dcp_format::font::is_visible;
use unicode_normalization::char::is_combining_mark;

use super::faults::FileFaults;
use crate::finding::Code;

// What a server must be able to show (ST 429-2).
const MAX_AT_ONCE: usize = 2;
const MAX_TEXTS: usize = 6;
const MAX_IMAGES: usize = 3;

// What a display for closed captions must be able to show (RDD 52).
const MAX_CAPTION_LINES: usize = 3;
const MAX_CAPTION_LETTERS: usize = 32;

/// How many cues at once are counted. The bound keeps the time linear.
const MAX_COUNTED: usize = 20;

/// Applies the rules. The cues must be sorted by their starts.
pub(super) fn check(document: &Cues, faults: &mut FileFaults) {
    // The end and the number of lines of each cue that is on the screen.
    let mut showing: Vec<(f64, usize)> = Vec::new();
    for cue in &document.all {
        if cue.end <= cue.start {
            let predicate = "have one that never shows, since its TimeOut is not after its TimeIn";
            faults.add_for_cue(Code::BadSubtitleTimes, cue, predicate);
            continue;
        }
        if cue.end <= 0.0 {
            continue;
        }
        if is_empty(cue) {
            faults.add_for_cue(Code::EmptySubtitle, cue, "have one whose Text is empty or absent");
        }
        showing.retain(|&(end, _)| end > cue.start);
        showing.truncate(MAX_COUNTED - 1);
        showing.push((cue.end, cue.blocks.iter().filter(|block| block.has_text()).count()));
        if let Some(predicate) = crowding(cue, showing.len()) {
            faults.add_for_cue(Code::CrowdedSubtitles, cue, predicate);
        }
        if let Some(predicate) = caption_excess(cue, showing.iter().map(|(_, lines)| lines).sum()) {
            faults.add_for_cue(Code::LongCaptions, cue, predicate);
        }
    }
}

/// Returns whether a cue has an empty Text, or neither Text nor Image. A space is the accepted way to show nothing.
fn is_empty(cue: &Cue) -> bool {
    let has_empty_text = cue.blocks.iter().any(|block| block.lines.iter().all(Vec::is_empty));
    has_empty_text || cue.blocks.is_empty() && cue.images.is_empty()
}

/// Says how a cue is more than a server must show. `at_once` counts it and the cues that are still on the screen.
fn crowding(cue: &Cue, at_once: usize) -> Option<String> {
    let counts = [
        (at_once, MAX_AT_ONCE, "on the screen at once"),
        (cue.blocks.len(), MAX_TEXTS, "lines of text in one subtitle"),
        (cue.images.len(), MAX_IMAGES, "images in one subtitle"),
    ];
    first_excess(&counts)
}

/// Says how a cue is more than a display for captions must show.
fn caption_excess(cue: &Cue, lines_at_once: usize) -> Option<String> {
    let longest = cue.blocks.iter().map(letter_count).max().unwrap_or(0);
    first_excess(&[
        (lines_at_once, MAX_CAPTION_LINES, "lines at once"),
        (longest, MAX_CAPTION_LETTERS, "characters in a line"),
    ])
}

/// Returns the words for the first count that is over its limit. Each comes with that limit, and with what it counts.
fn first_excess(counts: &[(usize, usize, &str)]) -> Option<String> {
    let (count, limit, what) = counts.iter().find(|(count, limit, _)| count > limit)?;
    Some(format!("have {count} {what}, and the limit is {limit}"))
}

/// Returns how many characters take room in a line.
fn letter_count(block: &Block) -> usize {
    let all = block.lines.iter().flatten().flat_map(|run| run.text.chars());
    all.filter(|&c| c.is_whitespace() || is_visible(c) && !is_combining_mark(c)).count()
}
