//! The rules on subtitles and captions. The films have reels of one second, and their font has ASCII and Hebrew.

use serde_json::{Value, json};

use crate::dcpfs;
use crate::support::{Row, Titles, python, succeed};

const ABSENT: &str = "urn:uuid:00000000-0000-4000-8000-000000000000";

fn is_about_text(code: &str) -> bool {
    ["subtitle", "caption", "font", "letters"].iter().any(|word| code.contains(word))
}

fn write<'a>(is_interop: bool, rows: &'a [Row<'a>]) -> Titles<'a> {
    let usual = json!({ "reels": [[24]], "channels": 2, "interop": is_interop, "texts": [[{}]] });
    Titles::write("subtitles.SubtitledFilm", &usual, rows)
}

#[track_caller]
fn assert_rows(is_interop: bool, rows: &[Row<'_>]) -> Vec<Value> {
    write(is_interop, rows).assert_findings(&["--quick"], is_about_text)
}

#[track_caller]
fn assert_in_both_standards(rows: &[Row<'_>]) {
    assert_rows(true, rows);
    assert_rows(false, rows);
}

/// Returns the options for a film of one reel with this track.
fn track(text: Value) -> Value {
    json!({ "texts": [[text]] })
}

fn one_cue(xml: &str) -> Value {
    track(json!({ "cues": [[0, 1, xml]] }))
}

fn edited(pattern: &str, replacement: &str) -> Value {
    track(json!({ "edit": [[pattern, replacement]] }))
}

fn cues(times: &[(f64, f64)]) -> Value {
    times.iter().map(|(start, end)| json!([start, end, "<Text>a</Text>"])).collect()
}

fn timed(times: &[(f64, f64)]) -> Value {
    track(json!({ "cues": cues(times) }))
}

fn captions(cues: Value) -> Value {
    track(json!({ "element": "ClosedCaption", "cues": cues }))
}

#[test]
fn text_needs_a_whole_font_with_its_letters() {
    assert_in_both_standards(&[
        ("good", json!({}), &[]),
        (
            "invisible",
            one_cue("<Text>a\u{202f}\u{200f}א\u{200d}\u{fe0f}\u{ad}\n\tb\u{3000}<Space/></Text>"),
            &[],
        ),
        (
            "letters",
            one_cue("<Text>ő<Font Italic='yes'>aűő</Font></Text>"),
            &["missing-letters: ő (U+0151), ű (U+0171)"],
        ),
        ("many", one_cue("<Text>あいうえおかき</Text>"), &["missing-letters: お (U+304A) and 2 more"]),
        ("ruby", one_cue("<Text><Ruby><Rb>a</Rb><Rt>あ</Rt></Ruby></Text>"), &["missing-letters: あ"]),
        ("captions", captions(json!([[0, 1, "<Text>♪</Text>"]])), &[]),
        ("first font", edited("<Font I.=.F.>", "<Font>"), &[]),
        ("other Id", edited("(<Font I.=.)F", r"\1G"), &["font-not-loaded: the font \"G\""]),
        ("no LoadFont", edited("<LoadFont.*?(/>|</LoadFont>)", ""), &["font-not-loaded: the font \"F\""]),
        ("cut font", track(json!({ "font_size": 600 })), &["unusable-font: no whole TrueType"]),
        ("font as image", one_cue("<Text>a</Text><Image>FONT</Image>"), &["missing-subtitle-image: no PNG"]),
        ("lax XML", edited("^", " "), &["broken-subtitles: not well-formed"]),
        ("image as font", edited("FONT", "IMAGE"), &["unusable-font"]),
        ("image", track(json!({ "cues": [[0, 1, "<Image>IMAGE</Image>"]], "font_size": 600 })), &[]),
    ]);
}

#[test]
fn a_subtitle_must_show_within_its_reel() {
    let trimmed = |times| json!({ "reels": [[48, 0, 24]], "texts": [[{ "cues": cues(times) }]] });
    assert_in_both_standards(&[
        ("whole reel", timed(&[(0.0, 1.0)]), &[]),
        ("one frame", timed(&[(0.96, 1.0)]), &[]),
        ("no time", timed(&[(0.5, 0.5)]), &["bad-subtitle-times"]),
        ("backwards", timed(&[(0.5, 0.25), (0.75, 0.5)]), &["bad-subtitle-times: 2 times"]),
        ("overrun", timed(&[(0.0, 1.04), (0.5, 0.75)]), &["subtitle-past-reel: 0.04 seconds"]),
        ("at the end", timed(&[(0.0, 0.5), (1.0, 2.0)]), &["subtitles-outside-reel: 1 of 2 will never show"]),
        ("an hour late", timed(&[(3600.0, 3601.0)]), &["subtitles-outside-reel: starts at 1:00:00"]),
        ("trimmed off", trimmed(&[(0.0, 1.0), (1.5, 1.25), (1.5, 2.0)]), &[]),
        ("cut by the trim", trimmed(&[(0.5, 1.5)]), &["subtitle-past-reel"]),
        ("past the trimmed part", trimmed(&[(2.0, 3.0)]), &["subtitles-outside-reel"]),
        ("filler", track(json!({ "cues": [[0.5, 2, "<Text> </Text>"]] })), &[]),
        ("garbled", edited("TimeOut=.", "TimeOut=\"x"), &["broken-subtitles: TimeOut is no time"]),
    ]);
}

#[test]
fn a_track_file_must_last_as_long_as_it_plays() {
    let rows: &[Row<'_>] = &[
        ("whole", track(json!({ "frames": 24 })), &[]),
        ("short", track(json!({ "frames": 23 })), &["wrong-length: have 23 frames"]),
    ];
    write(false, rows).assert_findings(&["--quick"], |code| code == "wrong-length");
}

#[test]
fn subtitles_must_be_neither_empty_nor_crowded() {
    let many = |xml: &str, count| one_cue(&xml.repeat(count));
    assert_in_both_standards(&[
        ("no cue", timed(&[]), &["no-subtitles-in-file"]),
        ("empty Text", one_cue("<Text>a</Text><Text><Font/></Text>"), &["empty-subtitle"]),
        ("no Text", one_cue(""), &["empty-subtitle"]),
        ("two at once", timed(&[(0.0, 1.0), (0.0, 0.5), (0.5, 1.0)]), &[]),
        (
            "three at once",
            timed(&[(0.5, 1.0), (0.0, 1.0), (0.0, 0.54)]),
            &["crowded-subtitles: 3 on the screen"],
        ),
        ("six Texts", many("<Text>a</Text>", 6), &[]),
        ("seven Texts", many("<Text>a</Text>", 7), &["crowded-subtitles: 7 lines"]),
        ("three Images", many("<Image>IMAGE</Image>", 3), &[]),
        ("four Images", many("<Image>IMAGE</Image>", 4), &["crowded-subtitles: 4 images"]),
    ]);
}

#[test]
fn closed_captions_must_fit_their_displays() {
    let line = |length: usize| format!("<Text>e\u{301}\u{200e}{}</Text>", "é".repeat(length - 1));
    let sized = |element, size| track(json!({ "element": element, "size": size }));
    assert_in_both_standards(&[
        ("full", captions(json!([[0, 0.5, line(32).repeat(3)], [0.5, 1, line(32)]])), &[]),
        ("long", captions(json!([[0, 1, line(33)]])), &["long-captions: 33 characters"]),
        (
            "tall",
            captions(json!([[0, 1, line(1).repeat(3)], [0.5, 1, line(1)]])),
            &["long-captions: 4 lines"],
        ),
        ("256 KiB", sized("ClosedCaption", 256 << 10), &[]),
        ("larger", sized("ClosedCaption", (256 << 10) + 1), &["large-captions: 262145 bytes"]),
        ("subtitles", sized("MainSubtitle", (256 << 10) + 1), &[]),
    ]);
}

#[test]
fn interop_has_a_smaller_font_and_may_do_without() {
    assert_rows(
        true,
        &[
            ("640 KiB", track(json!({ "font_size": 655_360 })), &[]),
            ("larger", track(json!({ "font_size": 655_361 })), &["large-font: 655361 bytes"]),
            ("no font", edited("<LoadFont.*?<Font.*?>", "<Font>"), &[]),
            ("one reel", json!({ "reels": [[24], [24]], "texts": [[], [{}]] }), &[]),
            ("rounded", timed(&[(0.0, 1.004)]), &[]),
            ("33 fonts", edited("(<LoadFont.*?>)", &r"\1".repeat(33)), &["unchecked-subtitles: 32 fonts"]),
        ],
    );
}

#[test]
fn a_smpte_track_has_its_own_id_and_all_its_parts() {
    assert_rows(
        false,
        &[
            ("one Id", track(json!({ "ids": "AAA" })), &["subtitle-track-id: the same Id"]),
            ("three Ids", track(json!({ "ids": "ABC" })), &["subtitle-track-id: header says"]),
            (
                "no font",
                edited("<LoadFont.*?<Font.*?>", "<SubtitleList><Font>"),
                &["font-not-loaded: load no font"],
            ),
            ("absent font", edited("FONT", ABSENT), &["unusable-font: lack their font"]),
            ("absent image", one_cue(&format!("<Image>{ABSENT}</Image>")), &["missing-subtitle-image"]),
            ("TTML", edited("<SubtitleReel.*", "<tt/>"), &["broken-subtitles: TTML"]),
            ("no XML", edited(".+", "1\n00:00:01,000 --> 00:00:02,000"), &["broken-subtitles"]),
            (
                "sound",
                json!({ "edit": [["(<MainSound>(.*?</Hash>).*?<MainSubtitle>).*?</Hash>", r"\1\2"]] }),
                &["broken-subtitles: picture or sound"],
            ),
        ],
    );
}

#[test]
fn a_smpte_track_has_limits_of_size() {
    assert_rows(
        false,
        &[
            ("10 MiB", track(json!({ "font_size": 10 << 20 })), &[]),
            ("larger font", track(json!({ "font_size": (10 << 20) + 1 })), &["large-font"]),
            ("under 115 MiB", track(json!({ "spare_mebibytes": 114, "font_size": 1_000_000 })), &[]),
            ("over 115 MiB", track(json!({ "spare_mebibytes": 115 })), &["large-subtitles"]),
        ],
    );
}

#[test]
fn smpte_subtitles_count_from_zero_at_the_pictures_rate_in_every_reel() {
    let from_one_hour =
        |times| track(json!({ "cues": cues(times), "edit": [["<StartTime>00", "<StartTime>01"]] }));
    let two_reels = |texts| json!({ "reels": [[24], [24]], "texts": texts });
    let captions = json!({ "element": "ClosedCaption" });
    let halves = json!({ "cues": cues(&[(0.0, 1.0), (1.0, 2.0)]) });
    assert_rows(
        false,
        &[
            ("from one hour", from_one_hour(&[(3600.0, 3601.0)]), &["subtitle-start-time: 3600"]),
            (
                "before the start",
                from_one_hour(&[(0.0, 1.0)]),
                &["subtitles-outside-reel: StartTime of 1:00:00"],
            ),
            ("no StartTime", edited("<StartTime>.*</StartTime>", ""), &["subtitle-start-time: no StartTime"]),
            ("25 fps", json!({ "reels": [[25]], "rate": [25, 1] }), &[]),
            (
                "rate in XML",
                edited(">24( 1)?<", r">25\1<"),
                &["subtitle-rate: 25 frames a second in their XML"],
            ),
            (
                "rate in playlist",
                json!({ "edit": [["(<MainSubtitle>.*?)24 1", r"\g<1>25 1"]] }),
                &["subtitle-rate: in the playlist, and the picture has 24"],
            ),
            ("all reels", two_reels(json!([[{}, captions], [{}, captions]])), &[]),
            ("one reel", two_reels(json!([[], [{}]])), &["subtitles-in-some-reels: from reel 1"]),
            (
                "captions",
                two_reels(json!([[captions, captions], [captions]])),
                &["subtitles-in-some-reels: captions"],
            ),
            (
                "one file",
                two_reels(json!([[halves], [{ "is_repeat": true }]])),
                &["subtitle-entry-point: reel 2"],
            ),
        ],
    );
}

#[test]
fn one_finding_has_the_first_time_and_counts_the_rest() {
    let wrong = json!({ "cues": [[0, 0.5, "<Text>a</Text>"], [0.75, 1, "<Text>ő</Text>"], [0.5, 1, "<Text>ű</Text>"]] });
    let options = json!({ "reels": [[24], [24], [24]], "texts": [[{}], [wrong], [wrong]] });
    let expected = [
        "missing-letters: reel 2 use letters that their font lacks: ű (U+0171), ő (U+0151); this happens 4 times, in reels 2, 3",
    ];
    let titles = assert_rows(false, &[("Film", options, &expected)]);
    let finding =
        titles[0]["playback"].as_array().unwrap().iter().find(|each| each["code"] == "missing-letters");
    assert_eq!(finding.unwrap()["seconds"], 1.5);
}

#[test]
fn of_encrypted_subtitles_only_the_header_is_checked() {
    let rows: &[Row<'_>] = &[
        ("hidden fault", one_cue("<Text>ő</Text>"), &[]),
        ("one Id", track(json!({ "ids": "AAA" })), &["subtitle-track-id"]),
    ];
    let titles = write(false, rows);
    dcpfs!("check", "--strict", titles.folder("hidden fault")).exits(1).says("at risk").says("U+0151");
    let script =
        "import sys, pathlib; from generators.encryption import encrypt; encrypt(pathlib.Path(sys.argv[1]))";
    for (name, ..) in rows {
        succeed(python().args(["-c", script]).arg(titles.folder(name)));
    }
    titles.assert_findings(&[], is_about_text);
}
