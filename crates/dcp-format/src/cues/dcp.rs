//! Reads the cues of Interop (`DCSubtitle`) and of SMPTE ST 428-7 (`SubtitleReel`).
//!
//! The two standards differ in the case of their attributes' names, and real files follow neither. So case is ignored.

use std::sync::Arc;

use super::model::{
    Align, Block, Colour, Cue, Cues, Direction, Effect, Format, LineBuilder, LoadFont, Place, SmpteHead,
    Style, number,
};
use crate::error::Error;
use crate::value::{InnerId, Rate};
use crate::xml::{Child, Element};

const HOUR: f64 = 3600.0;
/// Interop counts in ticks of 4 ms.
const INTEROP_TICKS: f64 = 250.0;
/// The height of the picture in points. Sizes are stated as if it were 11 inches.
const POINTS: f64 = 11.0 * 72.0;
/// About how many ems a space is wide in most fonts.
const SPACE_WIDTH: f64 = 0.28;

/// What a document's standard and header say about its times and places.
struct Rules {
    /// How many ticks a second of time code has.
    ticks: f64,
    /// How many seconds a second of time code lasts. At 23.976 frames a second, its 24 frames last 1.001.
    second: f64,
    /// How many seconds a fade takes that is not stated.
    usual_fade: f64,
    /// Whether a position is that of the baseline. The editions of 2007 and 2010 place the text's box.
    is_baseline: bool,
}

pub(super) fn read(root: Element<'_>) -> Result<Cues, Error> {
    let is_smpte = root.name() == "SubtitleReel";
    let rules = if is_smpte { Rules::of_smpte(root)? } else { Rules::INTEROP };
    let mut all = Vec::new();
    let style = Style { effect: Effect::Shadow, ..Style::plain(42.0 / POINTS) };
    collect_cues(root, &Arc::new(style), &rules, &mut all)?;
    let hour = HOUR * rules.second;
    let start_time = match root.first("StartTime") {
        Some(start) if is_smpte => {
            Some(rules.seconds(start.text()).ok_or_else(|| start.error("the StartTime is no time"))?)
        }
        _ => None,
    };
    // The standard's default is one hour, and many writers mean zero.
    let usual_start = if is_smpte && all.iter().all(|cue| cue.start >= hour) { hour } else { 0.0 };
    let start = start_time.unwrap_or(usual_start);
    for cue in &mut all {
        cue.start -= start;
        cue.end -= start;
    }
    let font = |element: Element<'_>| LoadFont {
        id: font_id(&element.loose_attribute("Id").unwrap_or_default()),
        resource: element.loose_attribute("URI").unwrap_or_else(|| element.text().to_owned()),
    };
    let format = if is_smpte {
        Format::Smpte(SmpteHead { id: InnerId::read(root), edit_rate: edit_rate(root), start_time })
    } else {
        Format::Interop
    };
    let fonts = root.all("LoadFont").map(font).collect();
    Ok(Cues { all, fonts, format, has_xml_defect: !root.defects().is_empty() })
}

fn edit_rate(root: Element<'_>) -> Option<Rate> {
    Rate::parse(root.first("EditRate")?.text())
}

impl Rules {
    const INTEROP: Self =
        Self { ticks: INTEROP_TICKS, second: 1.0, usual_fade: 20.0 / INTEROP_TICKS, is_baseline: true };

    fn of_smpte(root: Element<'_>) -> Result<Self, Error> {
        let edit_rate = edit_rate(root).map(Rate::per_second);
        let stated = root.first("TimeCodeRate").and_then(|rate| rate.text().parse::<u32>().ok());
        let ticks = stated.filter(|&rate| rate > 0).map(f64::from).or(edit_rate.map(f64::ceil));
        let ticks = ticks.ok_or_else(|| root.error("it has no TimeCodeRate"))?;
        // Some writers count in milliseconds. Only ticks that are edit units follow the edit rate.
        let second = edit_rate.filter(|rate| (rate - ticks).abs() < 1.0).map_or(1.0, |rate| ticks / rate);
        let namespace = root.namespace().unwrap_or_default();
        let is_baseline = !namespace.contains("/2007/") && !namespace.contains("/2010/");
        Ok(Self { ticks, second, usual_fade: 2.0 / edit_rate.unwrap_or(ticks), is_baseline })
    }

    /// Parses `HH:MM:SS:TICKS`, or `HH:MM:SS` with decimals.
    fn seconds(&self, text: &str) -> Option<f64> {
        let terms = text.split(':').map(|term| number(term).filter(|&term| term >= 0.0));
        let (hours, minutes, seconds) = match terms.collect::<Option<Vec<f64>>>()?[..] {
            [hours, minutes, seconds] => (hours, minutes, seconds),
            [hours, minutes, seconds, ticks] => (hours, minutes, seconds + ticks / self.ticks),
            _ => return None,
        };
        Some((hours * HOUR + minutes * 60.0 + seconds) * self.second)
    }

    /// Returns the length of a fade, which is stated as a time or as a number of ticks.
    fn fade(&self, stated: Option<String>) -> f64 {
        let in_ticks = |text: &str| Some(number(text)?.max(0.0) / self.ticks * self.second);
        stated.and_then(|text| self.seconds(&text).or_else(|| in_ticks(&text))).unwrap_or(self.usual_fade)
    }
}

fn collect_cues(
    element: Element<'_>,
    style: &Arc<Style>,
    rules: &Rules,
    all: &mut Vec<Cue>,
) -> Result<(), Error> {
    if !is_named(element, "Subtitle") {
        let style = style_in(element, style);
        return element.children().try_for_each(|child| collect_cues(child, &style, rules, all));
    }
    let time = |name: &str| {
        let time = element.loose_attribute(name).and_then(|text| rules.seconds(&text));
        time.ok_or_else(|| element.error(format!("a subtitle's {name} is no time")))
    };
    let mut blocks = Vec::new();
    let mut ruby = LineBuilder::default();
    collect_blocks(element, style, rules, &mut blocks, &mut ruby);
    let images = element.descendants().filter(|&inner| is_named(inner, "Image"));
    all.push(Cue {
        start: time("TimeIn")?,
        end: time("TimeOut")?,
        fade_in: rules.fade(element.loose_attribute("FadeUpTime")),
        fade_out: rules.fade(element.loose_attribute("FadeDownTime")),
        blocks: blocks.into(),
        images: images.map(|image| image.text().to_owned()).collect(),
        ruby: ruby.finish().into(),
    });
    Ok(())
}

fn collect_blocks(
    element: Element<'_>,
    style: &Arc<Style>,
    rules: &Rules,
    blocks: &mut Vec<Block>,
    ruby: &mut LineBuilder,
) {
    for child in element.children() {
        if !is_named(child, "Text") {
            collect_blocks(child, &style_in(child, style), rules, blocks, ruby);
            continue;
        }
        let direction = match word(child, "Direction").as_str() {
            "rtl" => Direction::RightToLeft,
            "ttb" | "vertical" => Direction::TopToBottom,
            "btt" => Direction::BottomToTop,
            _ => Direction::LeftToRight,
        };
        let (horizontal, x) = position(child, "HAlign", "HPosition");
        let (vertical, y) = position(child, "VAlign", "VPosition");
        let is_baseline = rules.is_baseline && !direction.is_vertical();
        let mut line = LineBuilder::default();
        collect_runs(child, style, &mut line, ruby);
        let place = Place { x, y, horizontal, vertical, is_baseline, wrap_width: None };
        blocks.push(Block { place, direction, lines: vec![line.finish()] });
    }
}

/// Returns a Text's alignment along one axis, and its distance from the left or top as a fraction of the picture.
fn position(text: Element<'_>, align: &str, position: &str) -> (Align, f64) {
    let offset = number(&word(text, position)).unwrap_or(0.0) / 100.0;
    match word(text, align).as_str() {
        "left" | "top" => (Align::Start, offset),
        "right" | "bottom" => (Align::End, 1.0 - offset),
        _ => (Align::Centre, 0.5 + offset),
    }
}

fn collect_runs(element: Element<'_>, style: &Arc<Style>, line: &mut LineBuilder, ruby: &mut LineBuilder) {
    for node in element.content() {
        match node {
            Child::Text(text) => line.push(&text, style, true),
            Child::Element(child) if is_named(child, "Space") => {
                let spacing = ems(&word(child, "Size")).unwrap_or(0.5) - SPACE_WIDTH;
                line.push(" ", &Arc::new(Style { spacing, ..Style::clone(style) }), true);
            }
            Child::Element(child) if is_named(child, "Rt") => ruby.push(child.text(), style, false),
            Child::Element(child) => collect_runs(child, &style_in(child, style), line, ruby),
        }
    }
}

/// Returns the style within an element. A Font changes what it states readably, and keeps the rest.
fn style_in(element: Element<'_>, outside: &Arc<Style>) -> Arc<Style> {
    if !is_named(element, "Font") {
        return Arc::clone(outside);
    }
    let mut style = Style::clone(outside);
    for (name, value) in element.local_attributes() {
        let word = value.to_ascii_lowercase();
        let positive = number(&word).filter(|&number| number > 0.0);
        match (name.to_ascii_lowercase().as_str(), word.as_str()) {
            ("id", _) => style.font_id = Some(font_id(&value).into()),
            ("size", _) => style.size = positive.map_or(style.size, |points| points / POINTS),
            ("aspectadjust", _) => style.stretch = positive.unwrap_or(style.stretch),
            ("spacing", _) => style.spacing = ems(&word).unwrap_or(style.spacing),
            ("color", _) => style.colour = colour(&word).unwrap_or(style.colour),
            ("effectcolor", _) => style.effect_colour = colour(&word).unwrap_or(style.effect_colour),
            ("effectsize", _) => style.effect_size = ems(&word).or(style.effect_size),
            ("effect", "none") => style.effect = Effect::None,
            ("effect", "border") => style.effect = Effect::Border,
            ("effect", "shadow") => style.effect = Effect::Shadow,
            ("italic", _) => style.is_italic = matches!(&*word, "yes" | "true" | "1" | "left" | "right"),
            ("underline" | "underlined", _) => style.is_underlined = matches!(&*word, "yes" | "true" | "1"),
            ("weight", _) => style.is_bold = word == "bold",
            ("script", _) => style.is_script = matches!(&*word, "super" | "sub"),
            _ => {}
        }
    }
    Arc::new(style)
}

/// Returns as much of a font's Id as counts. It is looked up for each run of text, so its length has a bound.
fn font_id(id: &str) -> String {
    id.chars().take(256).collect()
}

fn is_named(element: Element<'_>, name: &str) -> bool {
    element.name().eq_ignore_ascii_case(name)
}

/// Returns an attribute's value in lower case, or an empty string.
fn word(element: Element<'_>, name: &str) -> String {
    element.loose_attribute(name).unwrap_or_default().to_ascii_lowercase()
}

/// Parses a length in ems, which Interop writes with its unit and SMPTE without.
fn ems(text: &str) -> Option<f64> {
    number(text.trim_end_matches("em"))
}

/// Parses AARRGGBB, or RRGGBB.
fn colour(digits: &str) -> Option<Colour> {
    let [alpha, red, green, blue] = u32::from_str_radix(digits, 16).ok()?.to_be_bytes();
    match digits.len() {
        6 => Some(Colour([red, green, blue, 0xff])),
        8 => Some(Colour([red, green, blue, alpha])),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    fn interop(time_in: &str, texts: &str) -> Cue {
        let subtitle = format!("<Subtitle TimeIn='{time_in}' TimeOut='10:00:00:000'>{texts}</Subtitle>");
        Cues::parse(format!("<DCSubtitle><Font>{subtitle}</Font></DCSubtitle>").as_bytes())
            .unwrap()
            .all
            .remove(0)
    }

    #[test]
    fn a_font_changes_only_what_it_states() {
        let cue = interop(
            "00:00:01.5",
            "<Font Id='F' Size='99' Color='80FF0000' Effect='BORDER'><Text>\n  a  <Font italic='Yes' \
             COLOR='00ff00' Size='big'>b</Font>\n</Text></Font>",
        );
        let [plain, italic] = &cue.blocks[0].lines[0][..] else { panic!("{cue:?}") };
        assert_eq!((&*plain.text, &*italic.text, cue.start, cue.fade_in), ("a  ", "b", 1.5, 0.08));
        let outer = Style {
            font_id: Some("F".into()),
            colour: Colour([0xff, 0, 0, 0x80]),
            effect: Effect::Border,
            ..Style::plain(0.125)
        };
        assert_eq!(*plain.style, outer);
        assert_eq!(*italic.style, Style { is_italic: true, colour: Colour([0, 0xff, 0, 0xff]), ..outer });
    }

    #[test]
    fn what_a_check_would_blame_is_kept() {
        let document = "<DCSubtitle><LoadFont Id='A' URI='a.ttf'/>\
            <Subtitle TimeIn='00:00:09:000' TimeOut='00:00:08:000'><Text/></Subtitle>\
            <Subtitle TimeIn='00:00:01:000' TimeOut='00:00:02:000'><Image>1.png</Image></Subtitle></DCSubtitle>";
        let cues = Cues::parse(document.as_bytes()).unwrap();
        assert_eq!(cues.fonts, [LoadFont { id: "A".into(), resource: "a.ttf".into() }]);
        assert_eq!((cues.all[0].start, cues.all[0].end, cues.all[0].blocks.len()), (9.0, 8.0, 1));
        assert_eq!(*cues.all[1].images, ["1.png"]);
    }

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn times_count_in_each_standards_ticks(
            minute in 0..60u32, tick in 0..24u32, hour in 0..3u32, rate in 24..61u32, seconds in 1000..=1001u32,
        ) {
            let start = interop(&format!("00:{minute:02}:00:{tick:03}"), "<Text>a</Text>").start;
            prop_assert!((start - f64::from(minute * 60_000 + tick * 4) / 1000.0).abs() < 1e-6);
            let smpte = format!(
                "<SubtitleReel><EditRate>{rate}000 {seconds}</EditRate><TimeCodeRate>{rate}</TimeCodeRate>\
                 <StartTime>0{hour}:00:00:00</StartTime><SubtitleList>\
                 <Subtitle TimeIn='0{hour}:{minute:02}:00:{tick:02}' TimeOut='09:00:00:00'><Text>a</Text></Subtitle>\
                 </SubtitleList></SubtitleReel>"
            );
            let start = Cues::parse(smpte.as_bytes()).unwrap().all[0].start;
            let edit_units = start * f64::from(rate * 1000) / f64::from(seconds);
            prop_assert!((edit_units - f64::from(minute * 60 * rate + tick)).abs() < 1e-6);
        }

        #[test]
        fn case_does_not_matter(text in "(?i-u)<Text VAlign='bottom' VPosition='25' HAlign='left' Direction='rtl'/>") {
            let block = &interop("00:00:00:000", &text).blocks[0];
            let Place { x, y, horizontal, vertical, .. } = block.place;
            prop_assert_eq!((x, y, horizontal, vertical), (0.0, 0.75, Align::Start, Align::End));
            prop_assert_eq!(block.direction, Direction::RightToLeft);
        }
    }
}
