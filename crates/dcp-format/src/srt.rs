//! Writes SubRip subtitles, which keep the words, their italics and their direction.

use std::fmt::Write;

use super::cues::{Block, Cue, Direction, Line};

/// An invisible character, which is inserted to keep a player from taking text for markup.
const WORD_JOINER: char = '\u{2060}';
/// Cues with the same times are merged up to this many, which is more than a screen shows.
const MAX_MERGED: usize = 16;

/// Returns the cues that have text as a SubRip document. Their times must not be negative.
pub fn write(cues: &[Cue]) -> String {
    let mut srt = String::new();
    let mut number = 0;
    // Some writers give each line a subtitle of its own.
    let at_once = cues.chunk_by(|a, b| (a.start, a.end) == (b.start, b.end));
    for merged in at_once.flat_map(|cues| cues.chunks(MAX_MERGED)) {
        let mut blocks: Vec<&Block> = merged.iter().flat_map(|cue| &*cue.blocks).collect();
        blocks.retain(|block| block.has_text());
        if blocks.is_empty() {
            continue;
        }
        blocks.sort_by(|a, b| a.place.y.total_cmp(&b.place.y));
        number += 1;
        let _ = writeln!(srt, "{number}\n{} --> {}", time(merged[0].start), time(merged[0].end));
        for block in blocks {
            // An empty line would end the cue.
            for line in block.lines.iter().map(marked_up).filter(|line| !line.trim().is_empty()) {
                let _ = match block.direction {
                    Direction::RightToLeft => writeln!(srt, "\u{202b}{line}\u{202c}"),
                    _ => writeln!(srt, "{line}"),
                };
            }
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
    for (c, wants_italic) in line.iter().flat_map(|run| run.text.chars().map(|c| (c, run.style.is_italic))) {
        if c == ' ' {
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
        push_escaped(&mut result, c);
    }
    result + if is_italic { "</i>" } else { "" }
}

/// Adds a character so that it starts no tag, entity, command or time. SubRip has no escapes, but most players hand its
/// text to libass, which hides all between braces unless the first has a backslash.
fn push_escaped(text: &mut String, c: char) {
    let would_be_entity = text.ends_with('&') && (c == '#' || c.is_ascii_alphabetic());
    if would_be_entity || c == '>' && text.ends_with("--") {
        text.push(WORD_JOINER);
    }
    match c {
        '{' => text.extend(['\\', c, WORD_JOINER]),
        '<' | '\\' => text.extend([c, WORD_JOINER]),
        _ => text.push(c),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::cues::Cues;
    use crate::testing::seeded;

    fn srt_of(texts: &str) -> String {
        let subtitle = format!("<Subtitle TimeIn='00:00:01.5' TimeOut='10:00:00:000'>{texts}</Subtitle>");
        write(&Cues::parse(format!("<DCSubtitle>{subtitle}</DCSubtitle>").as_bytes()).unwrap().all)
    }

    #[test]
    fn lines_go_from_the_top_with_their_italics_and_direction() {
        let texts = "<Text VAlign='bottom' VPosition='8'>low <Font Italic='yes'>one</Font></Text><Text> </Text>\
                     <Text Valign='Bottom' Vposition='14' Direction='rtl'>high</Text></Subtitle>\
                     <Subtitle TimeIn='00:00:01:125' TimeOut='10:00:00:000'><Text VAlign='top' VPosition='9'>top</Text>";
        assert_eq!(
            srt_of(texts),
            "1\n00:00:01,500 --> 10:00:00,000\ntop\n\u{202b}high\u{202c}\nlow <i>one</i>\n\n"
        );
    }

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn no_text_becomes_another_cue_or_markup(text in r"a(&#10;|&lt;|&gt;|&amp;|--|b|N|/|\{|\\|2| ){0,30}") {
            let srt = srt_of(&format!("<Text>{text}</Text>"));
            prop_assert_eq!((srt.lines().count(), srt.matches("-->").count()), (4, 1));
            prop_assert!(["<b", "</", "< ", "{\\", "\\N", "&b"].iter().all(|markup| !srt.contains(markup)), "{srt}");
            prop_assert_eq!(srt.matches('{').count(), srt.matches("\\{").count());
        }
    }
}
