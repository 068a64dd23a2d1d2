//! Tests of TTML's times, styles and places.

use proptest::prelude::*;

use crate::cues::{Align, Colour, Cue, Cues, Direction, Effect};
use crate::error::Error;
use crate::testing::seeded;

fn parse(parameters: &str, head: &str, body: &str) -> Result<Vec<Cue>, Error> {
    Ok(Cues::parse(format!("<tt {parameters}><head>{head}</head><body>{body}</body></tt>").as_bytes())?.all)
}

fn text_of(cue: &Cue) -> String {
    let lines = cue.blocks[0].lines.iter().map(|line| line.iter().map(|run| &*run.text).collect::<String>());
    lines.collect::<Vec<_>>().join("|")
}

fn shown(body: &str) -> Vec<String> {
    parse("", "", body)
        .unwrap()
        .iter()
        .map(|cue| format!("{}-{} {}", cue.start, cue.end, text_of(cue)))
        .collect()
}

#[test]
fn every_kind_of_time_expression_counts_at_the_documents_rates() {
    let film = "p:frameRate='24' p:frameRateMultiplier='1000 1001' p:subFrameRate='2'";
    for (parameters, time, expected) in [
        ("", "01:02:03.5", 3723.5),
        ("", "00:00:01:15", 1.5),
        ("", "1.5h", 5400.0),
        ("", "2m", 120.0),
        ("", "250ms", 0.25),
        ("", "3t", 3.0),
        ("ttp:tickRate='10000000'", "15000000t", 1.5),
        (film, "24f", 1.001),
        (film, "48t", 1.001),
        (film, "00:00:10:11.2", 10.5005),
    ] {
        let start = parse(parameters, "", &format!("<p begin='{time}'>a</p>")).unwrap()[0].start;
        assert!((start - expected).abs() < 1e-9, "{time} is {start}");
    }
    assert!(parse("", "", "<p begin='soon'>a</p>").is_err());
}

#[test]
fn times_nest_and_a_sequence_plays_in_turn() {
    let nested =
        "<div begin='10s' end='14s'><p begin='1s' dur='9s'>a <span begin='1s' end='2s'>b</span></p></div>";
    assert_eq!(shown(nested), ["11-12 a", "12-13 a b", "13-14 a"]);
    let sequence =
        "<div timeContainer='seq'><div><p dur='2s'>a</p></div> <p begin='1s' end='3s'>b</p><p>c</p></div>";
    assert_eq!(shown(sequence), ["0-2 a", "3-5 b", "5-inf c"]);
}

#[test]
fn paragraphs_of_one_region_lie_below_each_other_without_the_xmls_spaces() {
    let body = "<p end='2s'>\n a  &amp;\n b <br/> c<metadata>no</metadata></p>\
                <p> <span begin='1s' end='3s' xml:space='preserve'>d  e\nf</span><br/></p>";
    assert_eq!(shown(body), ["0-1 a & b|c", "1-2 a & b|c|d  e|f", "2-3 d  e|f"]);
}

#[test]
fn styles_chain_and_are_inherited_from_the_region() {
    let head = "<styling><style xml:id='a' style='b a' tts:color='#ff000080'/>\
                <style xml:id='b' tts:color='blue' tts:fontStyle='italic' tts:textOutline='rgb(0, 9, 0) 10%'/></styling>\
                <layout><region xml:id='r' tts:origin='100px 50%' tts:extent='50% 250px' tts:fontSize='2c'>\
                <style tts:displayAlign='after' tts:writingMode='rltb'/></region></layout>";
    let body =
        "<div style='a'><p region='r' tts:fontSize='50%'>a<span tts:fontStyle='normal'>b</span></p></div>";
    let cues = parse("tts:extent='400px 1000px' ttp:cellResolution='40 20'", head, body).unwrap();
    let block = &cues[0].blocks[0];
    let place = block.place;
    assert_eq!((place.x, place.y, place.horizontal, place.vertical), (0.75, 0.75, Align::End, Align::End));
    assert_eq!((block.direction, place.wrap_width), (Direction::RightToLeft, Some(0.5)));
    let [outer, inner] = [0, 1].map(|index| &block.lines[0][index].style);
    assert_eq!((outer.is_italic, inner.is_italic, inner.size), (true, false, 0.05));
    assert_eq!(inner.colour, Colour([0xff, 0, 0, 0x80]));
    assert_eq!((inner.effect, inner.effect_colour), (Effect::Border, Colour([0, 9, 0, 0xff])));
}

#[test]
fn a_region_may_have_a_position_and_vertical_text() {
    for (attributes, expected) in [
        ("tts:position='center bottom'", (0.25, 0.5)),
        ("tts:position='100% 0%'", (0.5, 0.0)),
        ("tts:position='left bottom 25rh'", (0.0, 0.25)),
        ("tts:writingMode='tbrl'", (0.5, 0.0)),
    ] {
        let head = format!("<layout><region xml:id='r' tts:extent='50% 50%' {attributes}/></layout>");
        let place = parse("", &head, "<p region='r'>a</p>").unwrap()[0].blocks[0].place;
        assert_eq!((place.x, place.y), expected, "{attributes}");
    }
}

#[test]
fn images_are_kept_and_text_that_piles_up_meets_a_limit() {
    let cues = parse("", "", "<div begin='1s' end='2s' smpte:backgroundImage='a.png'/>").unwrap();
    assert_eq!((cues[0].start, &*cues[0].images[0]), (1.0, "a.png"));
    let pile: String = (0..1200).map(|second| format!("<p begin='{second}s'>a</p>")).collect();
    assert!(matches!(parse("", "", &pile), Err(Error::Limit(_))));
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn each_moment_shows_the_paragraphs_that_span_it(times in prop::collection::vec((0..9u8, 0..9u8), 0..6)) {
        let numbered = || times.iter().zip(0..);
        let body: String = numbered().map(|((begin, end), n)| format!("<p begin='{begin}s' end='{end}s'>{n}</p>")).collect();
        let cues = parse("", "", &body).unwrap();
        for second in 0..9 {
            let expected = numbered().filter(|&(&(begin, end), _)| (begin..end).contains(&second));
            let expected: Vec<_> = expected.map(|(_, number)| number.to_string()).collect();
            let actual = cues.iter().filter(|cue| (cue.start..cue.end).contains(&f64::from(second)));
            prop_assert_eq!(actual.map(text_of).collect::<String>(), expected.join("|"));
        }
    }
}
