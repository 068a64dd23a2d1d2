//! A title's colour and shape: what its movie states, what `play` makes of them, and what it warns of.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};

use crate::needs;
use crate::play::{play, script};
use crate::support::*;

fn dcp(picture: Value) -> Value {
    json!({ "reels": [picture] })
}

/// Returns the options for an IMF title, whose picture is RGB in BT.709 but for these fields.
fn imf(mut picture: Value) -> Value {
    for (field, default) in
        [("primaries", json!("bt709")), ("transfer", json!("bt709")), ("profile", json!(0))]
    {
        picture.as_object_mut().unwrap().entry(field).or_insert(default);
    }
    json!({ "reels": [picture], "imf": true })
}

/// Returns a program of this name that prints its arguments, one to a line, and reads the movie.
fn stand_in(scratch: &Scratch, name: &str) -> PathBuf {
    script(&scratch.at(name), r#"printf '%s\n' "$@"; for last; do :; done; head -c 1 "$last" >/dev/null"#)
}

/// Returns the colour in the middle of each eighth of a picture, after these filters.
fn colours_in(file: &Path, filters: &str, scratch: &Scratch) -> Vec<[u8; 3]> {
    let filters = format!("{filters},format=rgb24,scale=8:1:flags=neighbor+full_chroma_inp+full_chroma_int");
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg
        .args(["-v", "error", "-y", "-i"])
        .arg(file)
        .args(["-frames", "1", "-vf", &filters, "-f", "rawvideo"]);
    succeed(ffmpeg.arg(scratch.at("pixels")));
    fs::read(scratch.at("pixels")).unwrap().as_chunks().0.to_vec()
}

#[test]
fn a_movie_states_its_tracks_colour_and_shape() {
    needs!(fuse, "ffprobe", "opj_compress");
    let hdr = json!({ "primaries": "p3", "transfer": "pq", "mastered": true });
    let hlg = json!({ "primaries": "bt2020", "transfer": "hlg", "matrix": "bt2020", "full_range": false });
    let anamorphic = json!({ "width": 480, "aspect_ratio": [16, 9], "matrix": "bt601" });
    for (options, expected) in [
        (dcp(json!({ "aspect_ratio": [239, 100] })), "1:1 xyz12le pc gbr smpte428 unknown"),
        (dcp(json!({ "profile": 2 })), "1:1 rgb48le pc gbr smpte428 smpte428"),
        (dcp(json!({ "transfer": "pq" })), "1:1 xyz12le pc gbr smpte2084 smpte428"),
        (imf(json!({ "aspect_ratio": [178, 100], "full_range": false })), "1:1 rgb48le tv gbr bt709 bt709"),
        (imf(json!({ "aspect_ratio": [0, 0] })), "1:1 rgb48le pc gbr bt709 bt709"),
        (imf(hlg), "1:1 yuv422p12le tv bt2020nc arib-std-b67 bt2020"),
        (imf(anamorphic), "4:3 yuv422p12le pc smpte170m bt709 bt709"),
        (
            imf(hdr),
            "1:1 rgb48le pc gbr smpte2084 smpte432 34000/50000 34500/50000 7500/50000 15635/50000 50/10000 \
             10000000/10000 203 100",
        ),
    ] {
        let scratch = Scratch::new();
        let mount = Mount::new(&bars(&options, &scratch.at("bars")));
        let entries = "stream=sample_aspect_ratio,pix_fmt,color_range,color_space,color_transfer,color_primaries:\
            stream_side_data=red_x,green_y,blue_x,white_point_x,min_luminance,max_luminance,max_content,max_average";
        let mut ffprobe = Command::new("ffprobe");
        ffprobe.args(["-v", "error", "-of", "default=nk=1:nw=1", "-show_entries", entries]);
        let stated = succeed(ffprobe.arg(mount.at("movies/Bars.mov")));
        assert_eq!(stated.trim().replace('\n', " "), expected, "{options}");
    }
}

#[test]
fn every_coding_has_true_colours_in_mpv_and_through_ffplays_filters() {
    needs!(fuse, "mpv", "ffmpeg", "opj_compress");
    for options in [
        dcp(json!({})),
        dcp(json!({ "profile": 2 })),
        dcp(json!({ "transfer": "pq" })),
        imf(json!({ "full_range": false })),
        imf(json!({ "matrix": "bt709", "full_range": false })),
        imf(json!({ "primaries": "p3", "transfer": "pq" })),
        imf(json!({ "primaries": "bt2020", "transfer": "hlg", "matrix": "bt2020", "full_range": false })),
    ] {
        let scratch = Scratch::new();
        let title = bars(&options, &scratch.at("bars"));
        let mpv = "mpv --no-config --frames=1 --vo=image --vo-image-format=png";
        run(play(&scratch, &title).args(["--player", mpv]).current_dir(scratch.at(""))).exits(0);
        let shown = colours_in(&scratch.at("00000001.png"), "null", &scratch);
        assert!(are_bars(&shown), "mpv shows {options} as {shown:?}");

        let arguments = succeed(play(&scratch, &title).arg("--player").arg(stand_in(&scratch, "ffplay")));
        let filters = arguments.lines().skip_while(|&word| word != "-vf").nth(1).unwrap();
        let shown = colours_in(&Mount::new(&title).at("movies/Bars.mov"), filters, &scratch);
        assert!(are_bars(&shown), "ffplay shows {options} as {shown:?}");
    }
}

#[test]
fn a_dcp_of_8_bits_is_not_taken_for_xyz() {
    needs!(fuse, "ffprobe", "opj_compress");
    let scratch = Scratch::new();
    let title = bars(&dcp(json!({ "depth": 8, "profile": 0 })), &scratch.at("bars"));
    let arguments = succeed(play(&scratch, &title).arg("--player").arg(stand_in(&scratch, "mpv")));
    assert!(!arguments.contains("--vf-pre"), "{arguments}");
    let script = r#"ffprobe -v error -show_streams "$0"/*.mov"#;
    shell(script, &[&Mount::new(&title).at("movies")]).says("color_primaries=bt709");
}

#[test]
fn the_users_own_filters_follow_the_conversion() {
    needs!(fuse, "mpv", "ffmpeg", "opj_compress");
    let scratch = Scratch::new();
    let title = bars(&json!({}), &scratch.at("bars"));
    let mpv = "mpv --no-config --frames=1 --vo=image --vo-image-format=png --vf=hflip --";
    run(play(&scratch, &title).args(["--player", mpv]).current_dir(scratch.at(""))).exits(0);
    assert!(are_bars(&colours_in(&scratch.at("00000001.png"), "hflip", &scratch)));

    let ffplay = format!("{} -vf hflip -fs", stand_in(&scratch, "ffplay").display());
    let arguments = succeed(play(&scratch, &title).args(["--player", &ffplay]));
    assert!(arguments.contains("format=rgb24,hflip\n-fs\n") && arguments.matches("-vf\n").count() == 1);
}

#[test]
fn play_warns_of_what_the_player_cannot_show() {
    needs!(fuse, "opj_compress");
    let hdr = json!({ "transfer": "pq", "matrix": "bt709", "full_range": false });
    for (options, player, warning) in [
        (json!({}), "vlc", None),
        (json!({}), "totem", None),
        (dcp(json!({ "profile": 2 })), "vlc", None),
        (json!({ "reels": [{}, {}], "subtitles": true }), "mpv", None),
        (json!({ "reels": [{}, { "transfer": "pq" }] }), "mpv", Some("differ in how their colour")),
        (json!({ "reels": [{}, { "profile": 2 }] }), "ffplay", Some("differ in how their colour")),
        (json!({ "reels": [{}, { "height": 272 }] }), "mpv", Some("differ in size")),
        (imf(json!({ "matrix": "bt709", "subsampling": 1 })), "mpv", Some("YCbCr 4:4:4")),
        (imf(json!({ "transfer": "cinema" })), "mpv", Some("states no colour space")),
        (imf(json!({})), "vlc", Some("shows no picture")),
        (imf(hdr.clone()), "vlc", Some("true colours")),
        (imf(hdr), "totem", Some("true colours")),
        (dcp(json!({ "profile": 2 })), "totem", Some("no cinema profile")),
        (json!({ "subtitles": true }), "vlc", Some("only through OpenGL")),
        (json!({ "subtitles": true }), "totem", Some("not given the subtitles")),
    ] {
        let scratch = Scratch::new();
        let mut command = play(&scratch, &bars(&options, &scratch.at("bars")));
        let player = format!("{} --own", stand_in(&scratch, player).display());
        let said = run(command.args(["--player", &player])).exits(0).stderr;
        let warnings: Vec<_> = said.lines().filter(|line| line.contains("warning")).collect();
        assert_eq!(warnings.len(), usize::from(warning.is_some()), "{options} in {player}: {said}");
        assert!(said.contains(warning.unwrap_or_default()), "{options} in {player}: {said}");
    }
}
