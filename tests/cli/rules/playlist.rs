//! The rules on a playlist, and on what it and the tracks' headers say of each other.

use serde_json::{Value, json};

use crate::dcpfs;
use crate::support::{Row, Titles};

/// Returns whether a code is in the manual's section on these rules.
fn is_own(code: &str) -> bool {
    let manual = include_str!("../../../docs/rules.md");
    let section = manual.split("\n## ").find(|section| section.starts_with("The playlist")).unwrap();
    section.contains(&format!("| `{code}` |"))
}

/// Judges titles that have one reel of a second, unless their rows say otherwise. The note on that length is passed over.
#[track_caller]
pub fn judge(usual: Value, rows: &[Row<'_>]) {
    let mut options = json!({ "reels": [[24]], "channels": 2 });
    options.as_object_mut().unwrap().extend(usual.as_object().unwrap().clone());
    let titles = Titles::write("headers.EditedFilm", &options, rows);
    titles.assert_findings(&["--quick"], |code| is_own(code) && code != "short-reel");
    if options["imf"] == true {
        return;
    }
    // What `play` refuses from the headers of a DCP, a listing must not call plainly ready.
    for title in dcpfs!("ls", "--json", titles.root()).titles() {
        let is_plainly_ready = title["verdict"] == "ready" && title["at_risk"] == false;
        assert!(title["movie"]["available"] == true || !is_plainly_ready, "{title:#}");
    }
}

/// Returns the options that replace the first match in the playlist.
pub fn edit(pattern: &str, replacement: &str) -> Value {
    json!({ "edit": [[pattern, replacement, 1]] })
}

/// Returns the options that give an element of the last of these tracks another value.
pub fn set(track: &str, element: &str, value: &str) -> Value {
    edit(&format!("(.*<{track}>.*?<{element}>)[^<]*"), &format!(r"\g<1>{value}"))
}

/// Returns the options that change the headers of these files.
pub fn header(files: &str, fields: Value) -> Value {
    json!({ "headers": { files: fields } })
}

pub fn both(mut one: Value, other: Value) -> Value {
    one.as_object_mut().unwrap().extend(other.as_object().unwrap().clone());
    one
}

fn interop(options: Value) -> Value {
    both(options, json!({ "interop": true }))
}

fn in_3d(options: Value) -> Value {
    both(options, json!({ "stereoscopic": true }))
}

#[test]
fn the_playlist_and_the_packing_list_must_fit_their_schemas() {
    let list = |pattern: &str, replacement: &str| json!({ "edit_list": [[pattern, replacement, 1]] });
    let after_id = |parent: &str, xml: &str| edit(&format!("(<{parent}>.*?</Id>)"), &format!(r"\1{xml}"));
    let no_hash = || list("<Hash>.*?</Hash>", "");
    judge(
        json!({}),
        &[
            ("SMPTE", json!({ "subtitles": true }), &[]),
            ("Interop", interop(json!({ "subtitles": true })), &[]),
            ("no version", edit("<ContentVersion>.*</ContentVersion>", ""), &[]),
            ("odd date and kind", json!({ "edit": [["2026-01-01T", "today "], [">test<", ">other<"]] }), &[]),
            ("extension", json!({ "last_reel": "<x:More xmlns:x='x'><x:Any/></x:More>" }), &[]),
            ("no reel Id", edit(r"<Reel>\s*<Id>.*?</Id>", "<Reel>"), &["bad-structure: Reel has no Id"]),
            ("lax XML", edit("^", " "), &["bad-structure: not well-formed"]),
            ("bare Id", edit("urn:uuid:", ""), &["bad-structure: not a valid Id"]),
            ("no ratings", interop(edit("<RatingList/>", "")), &["bad-structure: has no RatingList"]),
            (
                "no FrameRate",
                edit("<FrameRate>.*?</FrameRate>", ""),
                &["bad-structure: MainPicture has no FrameRate"],
            ),
            ("decimal ratio", edit("1998 1080", "1.85"), &["bad-structure: not a valid ScreenAspectRatio"]),
            ("unknown element", after_id("Reel", "<Colour/>"), &["bad-structure: Reel holds Colour"]),
            (
                "two sounds",
                edit("<MainSound>.*</MainSound>", r"\g<0>\g<0>"),
                &["bad-structure: more than one MainSound"],
            ),
            (
                "sound first",
                edit("(<MainPicture>.*</MainPicture>)(.*</MainSound>)", r"\2\1"),
                &["bad-structure: MainPicture belongs before MainSound"],
            ),
            (
                "namespace",
                edit("429-7/2006", "429-7/2099"),
                &["bad-structure: neither SMPTE's nor Interop's"],
            ),
            ("no Issuer", list("<Issuer>.*?</Issuer>", ""), &["bad-structure: its packing list"]),
            ("empty Issuer", list("<Issuer>.*?</Issuer>", "<Issuer/>"), &[]),
            ("SMPTE list without a hash", no_hash(), &["bad-structure: Asset has no Hash"]),
            ("Interop list without a hash", interop(no_hash()), &[]),
            ("no EditRate", edit("<EditRate>.*?</EditRate>", ""), &["bad-timing: no usable EditRate"]),
            (
                "no duration",
                edit("<IntrinsicDuration>.*?</IntrinsicDuration>", ""),
                &["bad-timing: duration"],
            ),
            (
                "subtitles with no rate",
                both(set("MainSubtitle", "EditRate", ""), json!({ "subtitles": true })),
                &["bad-timing: the subtitles of reel 1"],
            ),
            ("garbled track Id", set("MainSound", "Id", "x"), &["bad-structure: not a valid Id"]),
            ("annotation", after_id("MainSound", "<AnnotationText>A</AnnotationText>"), &[]),
            ("empty on the title", edit("</Id>", "</Id><AnnotationText/>"), &[]),
            ("empty on a track", after_id("MainSound", "<AnnotationText/>"), &["empty-annotation: reel 1"]),
            ("empty on a reel", after_id("Reel", "<AnnotationText></AnnotationText>"), &["empty-annotation"]),
            ("unlisted picture", list("<Asset>.*?</Asset>", ""), &["unlisted-part: the picture of reel 1"]),
            ("unlisted playlist", list("(.*)<Asset>.*?</Asset>", r"\1"), &["unlisted-part: its playlist"]),
            (
                "only the picture listed",
                list("</Asset>.*</Asset>", "</Asset>"),
                &["unlisted-part: its playlist, the sound"],
            ),
        ],
    );
}

#[test]
fn interop_and_smpte_must_not_be_mixed() {
    let other = |files: &str| json!({ "other_standard": files });
    let old_list = [[
        "http://www.smpte-ra.org/schemas/429-8/2007/PKL",
        "http://www.digicine.com/PROTO-ASDCP-PKL-20040311#",
    ]];
    let old_map = [[
        "http://www.smpte-ra.org/schemas/429-9/2007/AM",
        "http://www.digicine.com/PROTO-ASDCP-AM-20040311#",
    ]];
    judge(
        json!({ "subtitles": true }),
        &[
            ("list", json!({ "edit_list": old_list }), &["mixed-standards: are Interop: the packing list"]),
            ("map", json!({ "edit_map": old_map }), &["mixed-standards: are Interop: the asset map"]),
            ("old picture", other("picture*"), &["mixed-standards: are Interop: the picture of reel 1"]),
            ("new sound", interop(other("sound*")), &["mixed-standards: are SMPTE: the sound of reel 1"]),
            ("old subtitles", other("subtitles"), &["mixed-standards: are Interop: the subtitles"]),
            ("new subtitles", interop(other("subtitles")), &["mixed-standards: are SMPTE: the subtitles"]),
        ],
    );
}

#[test]
fn each_reel_needs_a_picture_and_a_sound_that_a_server_can_open() {
    let picture = |fields| header("picture2.mxf", fields);
    let swap = r"(<MainPicture>\s*)(<Id>.*?</Id>)(.*?<MainSound>\s*)(<Id>.*?</Id>)";
    judge(
        json!({ "reels": [[24], [24]] }),
        &[
            ("whole", json!({}), &[]),
            ("silent", json!({ "edit": [["<MainSound>.*?</MainSound>", ""]] }), &["no-sound: reels 1-2"]),
            (
                "dark",
                json!({ "edit": [["<MainPicture>.*?</MainPicture>", ""]] }),
                &["no-picture: it has no picture"],
            ),
            ("dark reel", edit("<MainPicture>.*?</MainPicture>", ""), &["no-picture: reel 1"]),
            ("empty reel", edit("<MainPicture>.*?</MainSound>", ""), &["no-picture: reel 1"]),
            ("no frame", json!({ "reels": [[24, 0, 0]] }), &["no-picture: it plays no frame"]),
            (
                "swapped",
                json!({ "edit": [[swap, r"\1\4\3\2", 1], ["<Hash>.*?</Hash>", ""]] }),
                &[
                    "wrong-track-kind: picture of reel 1 is a file of sound",
                    "wrong-track-kind: a file of pictures",
                ],
            ),
            (
                "subtitles for a picture",
                picture(json!({ "Coding": "subtitles" })),
                &["wrong-track-kind: of subtitles"],
            ),
            ("no MXF", json!({ "not_mxf": "sound2.mxf" }), &["unusable-track: the sound of reel 2"]),
            ("ProRes", picture(json!({ "Coding": "ProRes" })), &["unusable-track: ProRes"]),
            ("MPEG-2", picture(json!({ "Coding": "MPEG-2" })), &["unusual-picture-coding: MPEG-2"]),
            ("interlaced", picture(json!({ "FrameLayout": 1 })), &["unusual-picture-coding: interlaced"]),
            ("unknown picture", picture(json!({ "Coding": "unknown" })), &["unusual-picture-coding"]),
            (
                "unknown sound",
                header("sound*", json!({ "Coding": "unknown" })),
                &["unusual-samples: reels 1-2"],
            ),
        ],
    );
}

#[test]
fn a_reel_must_last_a_second_and_should_last_five() {
    let rows: &[Row<'_>] = &[
        ("23 frames", json!({ "reels": [[120], [24, 1]] }), &["reel-too-short: reel 2 lasts only 23 frames"]),
        ("a second", json!({ "reels": [[24]] }), &["short-reel: reel 1"]),
        ("24 frames at 25", json!({ "reels": [[24]], "rate": [25, 1] }), &["reel-too-short"]),
        ("119 frames", json!({ "reels": [[119], [119]] }), &["short-reel: reels 1-2"]),
        ("five seconds", json!({ "reels": [[120]] }), &[]),
    ];
    let titles =
        Titles::write("film.Film", &json!({ "channels": 2 }), rows).assert_findings(&["--quick"], is_own);
    assert_eq!(titles[0]["playback"][0]["seconds"], 5.0);
}

#[test]
fn the_lengths_in_the_playlist_must_agree_with_each_other_and_with_the_files() {
    let subtitles = |options| both(options, json!({ "subtitles": true }));
    let days = 1 << 23;
    judge(
        json!({ "reels": [[26, 1, 25]] }),
        &[
            ("to the end", json!({}), &[]),
            ("no Duration", json!({ "reels": [[26, 1]] }), &[]),
            (
                "picture",
                set("MainPicture", "EntryPoint", "2"),
                &["past-track-end: to frame 27, and its file has only 26"],
            ),
            ("sound", set("MainSound", "Duration", "26"), &["past-track-end: the sound of reel 1"]),
            (
                "short file",
                header("sound*", json!({ "EssenceLength": 25 })),
                &["past-track-end: has only 25"],
            ),
            (
                "long file",
                header("picture*", json!({ "EssenceLength": 27 })),
                &["wrong-length: has 27 frames"],
            ),
            (
                "stated too short",
                set("MainSound", "IntrinsicDuration", "25"),
                &["wrong-length: says that it has 25"],
            ),
            (
                "unknown length",
                both(
                    set("MainSound", "IntrinsicDuration", "25"),
                    header("sound*", json!({ "EssenceLength": 0 })),
                ),
                &["past-track-end: the playlist says"],
            ),
            (
                "subtitles",
                subtitles(set("MainSubtitle", "EntryPoint", "2")),
                &["wrong-length: the subtitles"],
            ),
            (
                "short sound",
                set("MainSound", "Duration", "24"),
                &["uneven-reel: 24 frames, and the picture for 25"],
            ),
            ("short subtitles", subtitles(set("MainSubtitle", "Duration", "24")), &["uneven-extra"]),
            (
                "days",
                both(
                    json!({ "edit": [[">26<", format!(">{days}<")], ["<Duration>.*?</Duration>", ""]] }),
                    header("*", json!({ "EssenceLength": days })),
                ),
                &["overlong-title"],
            ),
        ],
    );
}

#[test]
fn a_title_that_plays_past_its_end_says_when_and_will_not_play() {
    let rows: &[Row<'_>] = &[("film", set("MainPicture", "EntryPoint", "12"), &[])];
    let titles = Titles::write("film.Film", &json!({ "reels": [[48], [36, 0, 36]], "channels": 2 }), rows);
    dcpfs!("check", titles.folder("film"))
        .exits(1)
        .says("WILL NOT PLAY")
        .says("the picture of reel 2 is to play to frame 48, and its file has only 36 (at 0:00:03)");
}

#[test]
fn the_rates_in_the_playlist_must_agree_with_each_other_and_with_the_files() {
    let rate = |files, count: u32| header(files, json!({ "SampleRate": [count, 1] }));
    let last_reel_at_25 =
        json!({ "edit": [["(.*<Reel>.*?)24 1(.*?)24 1(.*?)24 1", r"\g<1>25 1\g<2>25 1\g<3>25 1"]] });
    judge(
        json!({ "reels": [[25], [25]] }),
        &[
            ("another spelling", json!({ "edit": [["24 1", "48 2"]] }), &[]),
            (
                "playlist at 25",
                json!({ "edit": [["24 1", "25 1"]] }),
                &[
                    "wrong-rate: the picture of reels 1-2 is to play at a rate of 25",
                    "wrong-rate: its file has 24",
                ],
            ),
            ("sound at 25", set("MainSound", "EditRate", "25 1"), &["wrong-rate: the sound of reel 2"]),
            ("FrameRate", set("MainPicture", "FrameRate", "48 1"), &["wrong-rate: FrameRate is 48"]),
            ("sound that counts samples", rate("sound*", 48000), &[]),
            ("3D", in_3d(json!({})), &[]),
            (
                "3D of a 2D file",
                in_3d(rate("picture*", 24)),
                &["wrong-rate: 48 for both eyes, and its file has 24"],
            ),
            ("3D FrameRate", in_3d(edit("48 1", "24 1")), &["wrong-rate: FrameRate is 24"]),
            ("2D of a 3D file", rate("picture1.mxf", 48), &["wrong-rate: its file has 48"]),
            (
                "a reel at 25",
                both(last_reel_at_25, rate("*2.mxf", 25)),
                &["mixed-frame-rates: the picture of reel 2"],
            ),
            (
                "a sound file at 25",
                both(set("MainSound", "EditRate", "25 1"), rate("sound2.mxf", 25)),
                &["mixed-frame-rates: the sound of reel 2"],
            ),
        ],
    );
}

#[test]
fn the_picture_must_have_a_rate_and_a_size_of_the_cinema() {
    let at =
        |count: u32, seconds: u32| json!({ "rate": [count, seconds], "reels": [[count.div_ceil(seconds)]] });
    let size =
        |width: u32, height: u32| header("picture*", json!({ "StoredWidth": width, "StoredHeight": height }));
    let upright = json!({ "StoredWidth": 1216, "StoredHeight": 2160, "Jpeg2000": [4, 6] });
    judge(
        json!({}),
        &[
            ("25", at(25, 1), &[]),
            ("30", at(30, 1), &[]),
            ("48", at(48, 1), &["rare-frame-rate: 48 frames"]),
            ("120", at(120, 1), &["rare-frame-rate"]),
            ("16", at(16, 1), &["rare-frame-rate"]),
            ("240/11", at(240, 11), &["rare-frame-rate: 21.818 (240/11)"]),
            ("23.976", at(24000, 1001), &["unsupported-frame-rate: 23.976"]),
            ("18", at(18, 1), &["unsupported-frame-rate"]),
            ("Interop at 25", interop(at(25, 1)), &["rare-frame-rate: Interop"]),
            ("4K at 30", both(size(4096, 2160), at(30, 1)), &[]),
            ("4K at 48", both(size(4096, 2160), at(48, 1)), &["unsupported-frame-rate: 4K"]),
            ("4K in 3D", in_3d(size(3996, 2160)), &["rare-frame-rate: 3D in 4K"]),
            ("full 2K", size(2048, 1080), &[]),
            ("HD", size(1920, 1080), &[]),
            ("upright 4K", header("picture*", upright), &[]),
            ("high 2K", size(2048, 1081), &["bad-picture-size: 2048 by 1081"]),
            ("high 4K", size(4096, 2161), &["bad-picture-size"]),
            ("wide 4K", size(4097, 2160), &["bad-picture-size"]),
            ("empty", size(0, 1080), &["bad-picture-size"]),
        ],
    );
}

#[test]
fn the_sound_must_have_the_channels_and_samples_of_the_cinema() {
    let sound = |fields| header("sound*", fields);
    judge(
        json!({}),
        &[
            ("4", json!({ "channels": 4 }), &[]),
            ("16", json!({ "channels": 16 }), &[]),
            ("5", json!({ "channels": 5 }), &["bad-channel-count: 5 channels"]),
            ("18", json!({ "channels": 18 }), &["bad-channel-count: 16 at most"]),
            (
                "16 bits",
                sound(json!({ "QuantizationBits": 16, "BlockAlign": 4 })),
                &["unusual-samples: 16 bits"],
            ),
            ("20 bits in 3 bytes", sound(json!({ "QuantizationBits": 20 })), &["unusual-samples: 20 bits"]),
            ("8 bits", sound(json!({ "QuantizationBits": 8 })), &["unusual-samples"]),
            ("4 bytes", sound(json!({ "BlockAlign": 8 })), &["unusual-samples: 8 bytes"]),
            ("44.1 kHz", sound(json!({ "AudioSampleRate": [44100, 1] })), &["unusual-samples: 44100 Hz"]),
            ("96 kHz", sound(json!({ "AudioSampleRate": [96000, 1] })), &["high-sample-rate"]),
        ],
    );
}

#[test]
fn all_reels_must_have_one_format() {
    let first_sound = |fields| header("sound1.mxf", fields);
    let levels = |first: u8| json!({ "headers": { "picture[23].mxf": { "Jpeg2000": [3, 5] }, "picture1.mxf": { "Jpeg2000": [3, first] } } });
    let first_in_3d = json!({ "edit": [["MainPicture", "MainStereoscopicPicture", 2], ["<FrameRate>24", "<FrameRate>48", 1]] });
    judge(
        json!({ "reels": [[24], [24], [24]] }),
        &[
            (
                "channels",
                first_sound(json!({ "ChannelCount": 6 })),
                &["mixed-channels: has 2 channels, and that of reel 1 has 6"],
            ),
            ("usual configuration", first_sound(json!({ "Configuration": 1 })), &[]),
            (
                "configuration",
                first_sound(json!({ "Configuration": 4 })),
                &["mixed-channels: configuration 4"],
            ),
            (
                "sample rate",
                first_sound(json!({ "AudioSampleRate": [96000, 1] })),
                &["mixed-sound-formats: reel 2 has 24 bits at 48000 Hz", "high-sample-rate"],
            ),
            (
                "size",
                header("picture3.mxf", json!({ "StoredHeight": 858 })),
                &["mixed-pictures: reel 3 has 1998 by 858"],
            ),
            ("same levels", levels(5), &[]),
            ("levels", levels(4), &["mixed-pictures: has 5 wavelet levels"]),
            (
                "3D and 2D",
                both(first_in_3d, header("picture1.mxf", json!({ "SampleRate": [48, 1] }))),
                &["mixed-pictures: reel 2 is 2D, and that of reel 1 is 3D"],
            ),
        ],
    );
}

#[test]
fn a_version_file_without_its_original_is_judged_by_its_playlist() {
    let original = |mut options: Value| {
        let absent = json!([r"(<Main\w+>\s*<Id>urn:uuid:)\w{8}", r"\g<1>00000000"]);
        options["edit"].as_array_mut().unwrap().push(absent);
        options
    };
    let rows: &[Row<'_>] = &[
        ("good", original(json!({ "edit": [] })), &[]),
        (
            "past the end",
            original(set("MainPicture", "EntryPoint", "1")),
            &["past-track-end: the playlist says"],
        ),
        ("uneven", original(set("MainSound", "Duration", "119")), &["uneven-reel"]),
    ];
    let titles = Titles::write("film.Film", &json!({ "reels": [[120, 0, 120]], "channels": 2 }), rows);
    let verdicts = titles.assert_findings(&[], is_own).into_iter().map(|title| title["verdict"].clone());
    assert_eq!(verdicts.collect::<Vec<_>>(), ["needs-original", "will-not-play", "will-not-play"]);
}
