//! The rules on each frame and on the index, in `check` and in `copy`, and the report's chart and peaks.

use std::fs;

use serde_json::{Value, json};

use crate::support::*;
use crate::{dcpfs, needs};

const CODES: [&str; 13] = [
    "wrong-eyes",
    "bad-index",
    "broken-frame",
    "picture-size-mismatch",
    "bad-sound-packet",
    "short-sound",
    "frame-too-large",
    "high-bit-rate",
    "high-component-bit-rate",
    "not-cinema-profile",
    "frame-out-of-sequence",
    "small-frames",
    "playback-unchecked",
];

fn write<'a>(rows: &'a [Row<'a>]) -> Titles<'a> {
    Titles::write("frames.FramesFilm", &json!({ "reels": [[4]], "channels": 2 }), rows)
}

#[track_caller]
fn assert_findings(rows: &[Row<'_>], flags: &[&str]) -> Vec<Value> {
    write(rows).assert_findings(flags, |code| CODES.contains(&code))
}

/// Returns the options of a film whose frame 2 has these fields.
fn odd(fields: Value) -> Value {
    json!({ "odd": { "2": fields } })
}

fn with(mut options: Value, more: Value) -> Value {
    options.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    options
}

fn sized(size: u64, more: Value) -> Value {
    with(odd(json!({ "size": size })), more)
}

fn patched(file: &str, kind: &str, packet: u64, offset: i64, digits: &str) -> Value {
    json!({ "patches": [[format!("{file}1.mxf"), kind, packet, offset, digits]] })
}

fn in_4k() -> Value {
    json!({ "width": 3996, "profile": 4, "levels": 6, "poc": true, "shares": [1, 1, 1, 1, 1, 1] })
}

#[test]
fn a_frame_may_reach_its_limits_and_no_further() {
    let component = |size: u64| odd(json!({ "size": 1_100_131, "shares": [size, 1000, 1_099_000 - size] }));
    let none = || json!({});
    let rows: &[Row<'_>] = &[
        ("at the limit", sized(1_302_083, none()), &[]),
        (
            "over",
            sized(1_302_084, none()),
            &["high-bit-rate: frame 2 has 1302084 bytes, and the limit is 1302083"],
        ),
        ("a full buffer", sized(1_572_864, none()), &["high-bit-rate: 302 Mbit/s"]),
        ("over the buffer", sized(1_572_865, none()), &["frame-too-large"]),
        ("48 at the limit", sized(651_041, json!({ "rate": [48, 1] })), &[]),
        ("48 over", sized(651_042, json!({ "rate": [48, 1] })), &["high-bit-rate: limit of 250"]),
        ("60 at the limit", sized(1_041_666, json!({ "rate": [60, 1] })), &[]),
        ("60 over", sized(1_041_667, json!({ "rate": [60, 1] })), &["high-bit-rate: limit of 500"]),
        ("3D at the limit", sized(651_041, json!({ "stereoscopic": true })), &[]),
        ("3D over", sized(651_042, json!({ "stereoscopic": true })), &["high-bit-rate: an eye of frame 2"]),
        ("4K 3D", sized(1_302_083, json!({ "stereoscopic": true, "frame": in_4k() })), &[]),
        ("encrypted at the limit", sized(1_302_083, json!({ "encrypted": true })), &[]),
        ("encrypted over", sized(1_302_084, json!({ "encrypted": true })), &["high-bit-rate"]),
        ("over, and trimmed off", sized(1_302_084, json!({ "reels": [[4, 3, 1]] })), &[]),
        ("IMF", sized(1_600_000, json!({ "imf": true, "frame": { "size": 900, "profile": 0 } })), &[]),
        ("component at the limit", component(1_041_666), &[]),
        ("component over", component(1_041_667), &["high-component-bit-rate: 1041667 bytes"]),
        (
            "small",
            json!({ "reels": [[4], [4]], "frame": { "size": 16383 } }),
            &["small-frames: has 4 frames"],
        ),
    ];
    assert_findings(rows, &[]);
}

#[test]
fn many_frames_are_one_finding_with_the_time_of_the_worst() {
    let odd = json!({ "3": { "size": 1_310_000 }, "14": { "size": 1_400_000 }, "15": { "size": 1_310_000 } });
    let options = json!({ "reels": [[24], [20, 2, 18]], "odd": odd, "repeats": 2 });
    let titles =
        assert_findings(&[("spikes", options, &["high-bit-rate: 269 Mbit/s, with 3 frames over"])], &[]);
    let finding =
        titles[0]["playback"].as_array().unwrap().iter().find(|it| it["code"] == "high-bit-rate").unwrap();
    assert_eq!(json!([finding["reel"], finding["frame"], finding["seconds"]]), json!([2, 14, 1.5]));
}

#[test]
fn each_codestream_is_whole_and_in_its_profile() {
    let rows: &[Row<'_>] = &[
        ("4K", json!({ "frame": in_4k() }), &[]),
        ("padded", odd(json!({ "padding": 9 })), &[]),
        ("zeros", odd(json!({ "kept": 0, "padding": 900 })), &["broken-frame: frame 2 does not start"]),
        ("no end", odd(json!({ "kept": 16383 })), &["broken-frame: frame 2 is cut short"]),
        ("zeros for an end", odd(json!({ "kept": 9000, "padding": 7384 })), &["broken-frame: don't add up"]),
        ("no layers", patched("picture", "essence", 1, 77, "0000"), &["broken-frame: frame 1 has a damaged"]),
        ("no such wavelet", patched("picture", "essence", 1, 84, "07"), &["broken-frame: has a damaged"]),
        ("tile-part 7", patched("picture", "essence", 1, 159, "07"), &["broken-frame: don't add up"]),
        ("no COD", patched("picture", "essence", 1, 72, "64"), &["broken-frame: frame 1 has a damaged"]),
        (
            "broken eye",
            with(odd(json!({ "kept": 99 })), json!({ "stereoscopic": true })),
            &["broken-frame: frame 2"],
        ),
        ("broken IMF", with(odd(json!({ "kept": 99 })), json!({ "imf": true })), &["broken-frame"]),
        ("broken, and trimmed off", with(odd(json!({ "kept": 0 })), json!({ "reels": [[4, 0, 2]] })), &[]),
        (
            "broken last frame",
            with(odd(json!({ "kept": 0 })), json!({ "reels": [[3, 0, 2]] })),
            &["broken-frame"],
        ),
        ("another size", odd(json!({ "width": 1920 })), &["picture-size-mismatch: 1920×1080 in frame 2"]),
        (
            "Rsiz",
            json!({ "frame": { "profile": 0 } }),
            &["not-cinema-profile: 0 instead of 3; 3 later frames"],
        ),
        ("8 bits", odd(json!({ "depth": 8 })), &["not-cinema-profile: 12 bits"]),
        ("tiles", odd(json!({ "tile_width": 1024 })), &["not-cinema-profile: 2 tiles"]),
        ("one part", odd(json!({ "shares": [1], "size": 1_100_000 })), &["not-cinema-profile: 1 tile-part"]),
        ("levels", odd(json!({ "levels": 6 })), &["not-cinema-profile: 6 wavelet levels"]),
        ("blocks", odd(json!({ "block_exponent": 6 })), &["not-cinema-profile: 64×64"]),
        ("LRCP", odd(json!({ "progression": 0 })), &["not-cinema-profile: CPRL"]),
        ("no TLM", odd(json!({ "tlm": false })), &["not-cinema-profile: no TLM"]),
        ("POC", odd(json!({ "poc": true })), &["not-cinema-profile: a POC marker in 2K"]),
        (
            "no POC",
            with(odd(json!({ "poc": false })), json!({ "frame": in_4k() })),
            &["not-cinema-profile: no POC"],
        ),
    ];
    assert_findings(rows, &[]);
}

#[test]
fn an_encrypted_track_is_checked_without_its_key() {
    let changed = |file, offset, digits| {
        with(patched(file, "essence", 1, offset, digits), json!({ "encrypted": true }))
    };
    let rows: &[Row<'_>] = &[
        ("3D", json!({ "encrypted": true, "stereoscopic": true, "interop": true }), &[]),
        (
            "context",
            changed("picture", 24, "0000000000"),
            &["broken-frame: frame 1 is encrypted in another context"],
        ),
        ("tiny", with(odd(json!({ "kept": 10 })), json!({ "encrypted": true })), &["broken-frame: 10 bytes"]),
        ("length", changed("picture", 82, "39"), &["broken-frame: lengths that don't add up"]),
        ("track", changed("picture", -52, "0000000000"), &["frame-out-of-sequence: Id of another track"]),
        ("number", changed("sound", -25, "03"), &["frame-out-of-sequence: the sound of reel 1"]),
        ("short", json!({ "encrypted": true, "stored": { "Sound": 3 } }), &["short-sound"]),
    ];
    assert_findings(rows, &[]);
}

#[test]
fn every_layout_is_followed() {
    let layouts = [
        json!({ "header_fill": 100_000, "system_item": true, "grading_data": true }),
        json!({ "fill_after": 1, "shortest_lengths": true }),
        json!({ "partition_units": 3, "generic_stream": true }),
        json!({ "partition_units": 2, "streamed": true }),
    ];
    let names = layouts.each_ref().map(Value::to_string);
    let options = |layout| json!({ "layout": layout, "imf": true, "reels": [[12]], "rate": [30000, 1001] });
    let rows: Vec<Row<'_>> =
        names.iter().zip(&layouts).map(|(name, it)| (&**name, options(it), &[][..])).collect();
    let titles = write(&rows);
    for flags in [&[][..], &["--quick"]] {
        titles.assert_findings(flags, |code| CODES.contains(&code));
    }
}

/// The titles whose index, packets or sound are wrong, and some that just keep those rules.
fn misplaced_rows() -> Vec<Row<'static>> {
    let sound = |frame: &str, size: u64| json!({ "sound_sizes": { frame: size } });
    vec![
        ("good", json!({}), &[]),
        ("beside", patched("picture", "index", 0, -12, "ff"), &["bad-index: does not lead to frame 1"]),
        ("backwards", patched("picture", "index", 0, -13, "00"), &["bad-index: frame 2 is not in its turn"]),
        (
            "too few",
            json!({ "stored": { "Picture": 3 } }),
            &["bad-index: 3 frames in its index, and its header says 4"],
        ),
        (
            "no picture",
            patched("picture", "essence", 1, 12, "17"),
            &["bad-index: has 3 frames, and its index lists 4"],
        ),
        ("no key", patched("picture", "essence", 2, 0, "00"), &["broken-frame: breaks off at frame 2"]),
        ("no key of sound", patched("sound", "essence", 2, 0, "00"), &["broken-frame: the sound"]),
        (
            "short sound",
            json!({ "stored": { "Sound": 3 } }),
            &["short-sound: it has 6000 samples, and is to play 8000"],
        ),
        ("short, and trimmed off", json!({ "stored": { "Sound": 3 }, "reels": [[4, 0, 3]] }), &[]),
        ("a sample short", sound("3", 11994), &["short-sound: 7999 samples"]),
        ("a short packet", sound("1", 11994), &["bad-sound-packet: 11994 bytes for frame 1"]),
        ("part of a sample", sound("0", 12001), &["bad-sound-packet: 12001 bytes for frame 0"]),
        ("a long packet in IMF", with(sound("2", 12006), json!({ "imf": true })), &["bad-sound-packet"]),
    ]
}

#[test]
fn what_is_misplaced_or_short_will_not_play_and_all_else_is_read_to_its_end() {
    needs!(fuse);
    let rows = misplaced_rows();
    let titles = write(&rows);
    let checked = titles.assert_findings(&[], |code| CODES.contains(&code));
    let mount = Mount::new(titles.folder("good").parent().unwrap());
    for ((name, _, expected), title) in rows.iter().zip(checked) {
        let movie = fs::read(mount.at(&format!("movies/{name}.mov")));
        assert_eq!(movie.is_ok(), expected.is_empty(), "{name}");
        assert_eq!(title["verdict"] == "will-not-play", !expected.is_empty(), "{name}");
    }
}

#[test]
fn a_server_needs_the_index_of_sound_and_the_right_eyes() {
    let in_3d = json!([["MainPicture", "MainStereoscopicPicture"], ["<FrameRate>24", "<FrameRate>48"]]);
    let in_2d = json!([["MainStereoscopicPicture", "MainPicture"], ["<FrameRate>48", "<FrameRate>24"]]);
    let rows: &[Row<'_>] = &[
        ("index", patched("sound", "index", 0, -17, "00"), &["bad-index: the sound"]),
        ("one eye", json!({ "edit": in_3d, "picture_rate": 48 }), &["wrong-eyes: only one eye"]),
        (
            "two eyes",
            json!({ "stereoscopic": true, "edit": in_2d, "picture_rate": 24 }),
            &["wrong-eyes: two eyes"],
        ),
        ("one eye, as its header says", json!({ "edit": in_3d }), &["wrong-rate"]),
        ("past the end", json!({ "edit": [["<EntryPoint>0", "<EntryPoint>1"]] }), &[]),
    ];
    write(rows).assert_findings(&[], |code| CODES.contains(&code) || code == "wrong-rate");
}

#[test]
fn a_quick_check_tells_what_the_index_can() {
    let rows: &[Row<'_>] = &[
        ("at the limit", sized(1_302_083, json!({ "encrypted": true })), &[]),
        ("over", sized(1_303_200, json!({})), &["high-bit-rate: frame 2 has 1303200 bytes"]),
        ("small", sized(9000, json!({})), &["small-frames"]),
        ("too few", json!({ "stored": { "Picture": 3 } }), &["bad-index"]),
        ("slipped", patched("picture", "index", 0, -1, "ff"), &["bad-index: does not lead to frame 3"]),
        ("short sound", json!({ "stored": { "Sound": 3 } }), &["short-sound"]),
        ("unseen", odd(json!({ "kept": 0, "padding": 16384 })), &[]),
    ];
    assert_findings(rows, &["--quick"]);
}

#[test]
fn frames_are_checked_in_a_zip_without_hashes_and_in_a_copy() {
    needs!("zip");
    let options =
        with(odd(json!({ "kept": 0, "padding": 16384 })), json!({ "edit": [["<Hash>.*?</Hash>", ""]] }));
    let rows: &[Row<'_>] = &[("Zeros", options, &[])];
    let titles = write(rows);
    let film = titles.folder("Zeros");
    let scratch = Scratch::new();
    let copy = |drive: &str, flags: &[&str]| {
        fs::create_dir_all(scratch.at(drive)).unwrap();
        let copied = run(std::process::Command::new(program())
            .arg("copy")
            .args(flags)
            .arg(&film)
            .arg(scratch.at(drive)));
        copied.exits(0).stdout.contains("[broken-frame]")
    };
    assert!(copy("read back", &[]));
    assert!(!copy("unread", &["--no-read-back"]));
    // The earlier copy is hashed.
    assert!(copy("unread", &["--no-read-back"]));

    shell(r#"sed -i 's/Hash>/Hush>/g' "$0"/PKL.xml"#, &[&film]).exits(0);
    dcpfs!("check", zip(&film, &scratch.at("film.zip"))).exits(1).says("[no-hash]").says("[broken-frame]");
}

#[test]
fn the_report_shows_a_single_spike_and_each_channels_peak() {
    let options = json!({
        "reels": [[700, 1, 699], [700, 1, 699]],
        "frame": { "size": 1000 },
        "odd": { "350": { "size": 1_562_500 } },
        "levels": [-4_194_304, 0],
        "loud_frames": [0],
        "labels": ["chL", "ch<R>"],
    });
    let rows: &[Row<'_>] = &[("Spike", options, &[])];
    let titles = write(rows);
    let scratch = Scratch::new();
    let report = |flags: &[&str]| {
        let mut command = std::process::Command::new(program());
        run(command
            .arg("check")
            .args(flags)
            .arg("--report")
            .arg(scratch.at("report.html"))
            .arg(titles.folder("Spike")));
        fs::read_to_string(scratch.at("report.html")).unwrap()
    };
    let page = report(&[]);
    for words in
        ["peaks at 300.0 Mbit/s", "Limit: 250", "Reel 2", "−6.0", "Silent: channel 2 (", "class=\"over\""]
    {
        assert!(page.contains(words), "{words} is not in {page}");
    }
    assert!(page.len() < 20_000 && !page.contains("<R>"), "{page}");
    let page = report(&["--quick"]);
    assert!(page.contains("peaks at 300.0 Mbit/s") && !page.contains("dBFS"), "{page}");
}
