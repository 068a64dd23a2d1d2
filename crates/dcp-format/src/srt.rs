//! Writes SubRip subtitles.

use std::fmt::Write;

use super::cues::{Cue, Line};

/// An invisible character, which is inserted to keep a player from taking text for markup.
const WORD_JOINER: char = '\u{2060}';

/// Returns the cues as a SubRip document. Their times must not be negative.
pub fn write(cues: &[Cue]) -> String {
    let mut srt = String::new();
    for (cue, number) in cues.iter().zip(1..) {
        let _ = writeln!(srt, "{number}\n{} --> {}", time(cue.start), time(cue.end));
        for line in &cue.lines {
            let _ = writeln!(srt, "{}", marked_up(line));
        }
        srt.push('\n');
    }
    srt
}

fn time(seconds: f64) -> String {
    let ms = (seconds * 1000.0).round() as u64;
    format!("{:02}:{:02}:{:02},{:03}", ms / 3_600_000, ms / 60_000 % 60, ms / 1000 % 60, ms % 1000)
}

fn marked_up(line: &Line) -> String {
    let mut result = String::new();
    let mut is_italic = false;
    let mut is_space_due = false;
    for (c, wants_italic) in line.iter().flat_map(|run| run.text.chars().map(|c| (c, run.is_italic))) {
        if c.is_control() || matches!(c, ' ' | '\u{2028}' | '\u{2029}') {
            is_space_due = !result.is_empty();
            continue;
        }
        if is_italic && !wants_italic {
            result += "</i>";
        }
        if std::mem::take(&mut is_space_due) {
            result.push(' ');
        }
        if wants_italic && !is_italic {
            result += "<i>";
        }
        is_italic = wants_italic;
        let would_be_markup = match result.chars().next_back() {
            Some('<') => c == '/' || c.is_ascii_alphabetic(),
            Some('{') => c == '\\' || c.is_ascii_alphabetic(),
            Some('\\') => matches!(c, 'N' | 'n' | 'h'),
            _ => c == '>' && result.ends_with("--"),
        };
        if would_be_markup {
            result.push(WORD_JOINER);
        }
        result.push(c);
    }
    result + if is_italic { "</i>" } else { "" }
}
