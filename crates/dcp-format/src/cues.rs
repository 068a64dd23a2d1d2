//! The times and words of text subtitles, of Interop (`DCSubtitle`) or SMPTE ST 428-7 (`SubtitleReel`).

use super::error::Error;
use super::subtitle::ROOTS;
use super::value::Rate;
use super::xml::{self, Child, Element};

const HOUR: f64 = 3600.0;
/// Cues with the same times are merged up to this many lines, which is more than a screen shows.
const MAX_MERGED: usize = 16;
/// Interop counts in ticks of 4 ms.
const INTEROP_TICKS: f64 = 250.0;

/// The text subtitles of one document.
#[derive(Debug, Default)]
pub struct Cues {
    /// The cues in the document's order.
    pub all: Vec<Cue>,
    pub has_images: bool,
    /// The lines of the last cue, with their distances from the top.
    last_lines: Vec<(f64, Line)>,
}

/// The lines that are on the screen from `start` to `end`.
#[derive(Debug, Clone, PartialEq)]
pub struct Cue {
    /// When the cue appears, in seconds from the start of the track.
    pub start: f64,
    pub end: f64,
    /// The cue's lines, from the top of the screen down.
    pub lines: Vec<Line>,
}

pub type Line = Vec<TextRun>;

/// A stretch of a line that has one style.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TextRun {
    pub text: String,
    pub is_italic: bool,
}

impl Cues {
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        xml::read_any(bytes, |root| {
            if !ROOTS.contains(&root.name()) {
                return Err(Error::Malformed(format!(
                    "they are a <{}> document, as no DCP has",
                    root.name()
                )));
            }
            let is_smpte = root.name() == "SubtitleReel";
            let ticks = if is_smpte { time_code_rate(root)? } else { INTEROP_TICKS };
            let mut cues = Self::default();
            cues.collect(root, false, ticks)?;
            let start = match root.first("StartTime") {
                Some(start) if is_smpte => {
                    seconds(start.text(), ticks).ok_or_else(|| start.error("the StartTime is no time"))?
                }
                // The standard's default is one hour, and many writers mean zero.
                _ if is_smpte && cues.all.iter().all(|cue| cue.start >= HOUR) => HOUR,
                _ => 0.0,
            };
            for cue in &mut cues.all {
                cue.start -= start;
                cue.end -= start;
            }
            Ok(cues)
        })
    }

    fn collect(&mut self, element: Element<'_>, is_italic: bool, ticks: f64) -> Result<(), Error> {
        let is_italic = italic_in(element, is_italic);
        if element.name() != "Subtitle" {
            return element.children().try_for_each(|child| self.collect(child, is_italic, ticks));
        }
        let time = |name: &str| {
            let time = element.attribute(name).and_then(|text| seconds(&text, ticks));
            time.ok_or_else(|| element.error(format!("a subtitle's {name} is no time")))
        };
        let start = time("TimeIn")?;
        let end = time("TimeOut")?;
        let mut placed = Vec::new();
        self.has_images |= element.descendants().any(|inner| inner.name() == "Image");
        collect_lines(element, is_italic, &mut placed);
        if placed.is_empty() {
            return Ok(());
        }
        // Some writers give each line a subtitle of its own.
        let has_same_times = |last: &mut Cue| (last.start, last.end) == (start, end);
        if self.all.pop_if(|last| has_same_times(last) && last.lines.len() < MAX_MERGED).is_some() {
            placed.splice(..0, self.last_lines.drain(..));
        }
        placed.sort_by(|a, b| a.0.total_cmp(&b.0));
        self.all.push(Cue { start, end, lines: placed.iter().map(|(_, line)| line.clone()).collect() });
        self.last_lines = placed;
        Ok(())
    }
}

fn time_code_rate(root: Element<'_>) -> Result<f64, Error> {
    let stated =
        root.first("TimeCodeRate").and_then(|rate| rate.text().parse::<u32>().ok()).filter(|&rate| rate > 0);
    let by_edit_rate = || Some(Rate::parse(root.first("EditRate")?.text())?.per_second().ceil());
    stated.map(f64::from).or_else(by_edit_rate).ok_or_else(|| root.error("it has no TimeCodeRate"))
}

/// Parses `HH:MM:SS:TICKS`, or `HH:MM:SS` with decimals. `ticks` is the number of ticks in a second.
fn seconds(text: &str, ticks: f64) -> Option<f64> {
    let number = |term: &str| term.trim().parse().ok().filter(|number| (0.0..1e9).contains(number));
    match text.split(':').map(number).collect::<Option<Vec<f64>>>()?[..] {
        [hours, minutes, seconds] => Some(hours * HOUR + minutes * 60.0 + seconds),
        [hours, minutes, seconds, rest] => Some(hours * HOUR + minutes * 60.0 + seconds + rest / ticks),
        _ => None,
    }
}

fn italic_in(element: Element<'_>, outside: bool) -> bool {
    let stated = if element.name() == "Font" { element.attribute("Italic") } else { None };
    stated.map_or(outside, |word| word != "no")
}

/// Adds the lines below an element to `placed`, each with its distance from the top in hundredths of the screen.
fn collect_lines(element: Element<'_>, is_italic: bool, placed: &mut Vec<(f64, Line)>) {
    for child in element.children() {
        if child.name() != "Text" {
            collect_lines(child, italic_in(child, is_italic), placed);
            continue;
        }
        // The two standards differ in a capital letter.
        let attribute = |names: [&str; 2]| names.into_iter().find_map(|name| child.attribute(name));
        let offset: f64 =
            attribute(["VPosition", "Vposition"]).and_then(|text| text.parse().ok()).unwrap_or(0.0);
        let from_top = match attribute(["VAlign", "Valign"]).as_deref() {
            Some("top") => offset,
            Some("bottom") => 100.0 - offset,
            _ => 50.0 + offset,
        };
        let mut line = Line::new();
        collect_runs(child, is_italic, &mut line);
        if line.iter().any(|run| !run.text.trim().is_empty()) {
            placed.push((from_top, line));
        }
    }
}

fn collect_runs(element: Element<'_>, is_italic: bool, line: &mut Line) {
    for node in element.content() {
        match node {
            Child::Text(text) => line.push(TextRun { text, is_italic }),
            Child::Element(child) if child.name() == "Space" => {
                line.push(TextRun { text: " ".into(), is_italic })
            }
            // Ruby text, the pronunciation above a Japanese word, is left out.
            Child::Element(child) if child.name() == "Rt" => {}
            Child::Element(child) => collect_runs(child, italic_in(child, is_italic), line),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::srt;
    use crate::testing::seeded;

    fn interop(time_in: &str, texts: &str) -> Cues {
        let subtitle = format!("<Subtitle TimeIn='{time_in}' TimeOut='10:00:00:000'>{texts}</Subtitle>");
        Cues::parse(format!("<DCSubtitle><Font>{subtitle}</Font></DCSubtitle>").as_bytes()).unwrap()
    }

    #[test]
    fn lines_go_from_the_top_with_their_italics() {
        let texts = "<Text VAlign='bottom' VPosition='8'>low <Font Italic='yes'>one</Font></Text>\
                     <Text VAlign='bottom' VPosition='14'>high</Text></Subtitle>\
                     <Subtitle TimeIn='00:00:01:125' TimeOut='10:00:00:000'><Text VAlign='top' VPosition='9'>top</Text>";
        assert_eq!(
            srt::write(&interop("00:00:01.5", texts).all),
            "1\n00:00:01,500 --> 10:00:00,000\ntop\nhigh\nlow <i>one</i>\n\n"
        );
    }

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn times_count_in_each_standards_ticks(minute in 0..60u32, tick in 0..24u32, hour in 0..3u32, rate in 24..61u32) {
            let start = interop(&format!("00:{minute:02}:00:{tick:03}"), "<Text>a</Text>").all[0].start;
            prop_assert!((start - f64::from(minute * 60_000 + tick * 4) / 1000.0).abs() < 1e-6);
            let smpte = format!(
                "<SubtitleReel><TimeCodeRate>{rate}</TimeCodeRate><StartTime>0{hour}:00:00:00</StartTime><SubtitleList>\
                 <Subtitle TimeIn='0{hour}:{minute:02}:00:{tick:02}' TimeOut='09:00:00:00'><Text>a</Text></Subtitle>\
                 </SubtitleList></SubtitleReel>"
            );
            let start = Cues::parse(smpte.as_bytes()).unwrap().all[0].start;
            prop_assert!((start - f64::from(minute * 60) - f64::from(tick) / f64::from(rate)).abs() < 1e-6);
        }

        #[test]
        fn no_text_becomes_another_cue_or_markup(text in r"a(&#10;|&lt;|&gt;|--|b|/|\{|\\|2| ){0,30}") {
            let srt = srt::write(&interop("00:00:00:000", &format!("<Text>{text}</Text>")).all);
            prop_assert_eq!((srt.lines().count(), srt.matches("-->").count()), (4, 1));
            prop_assert!(["<b", "</", "{\\"].iter().all(|markup| !srt.contains(markup)), "{srt}");
        }
    }
}
