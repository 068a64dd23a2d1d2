//! `movies/TITLE.mov` and `.srt`, as FFmpeg and players read them.

use std::fs;
use std::path::Path;

use serde_json::json;

use crate::support::*;
use crate::{dcpfs, needs};

const MOVIE: &str = "movies/Film.mov";

fn three_reels(is_interop: bool) -> PlayableFilm {
    PlayableFilm(
        json!({ "reels": [[40, 5, 30], [30], [60, 31, 20]], "interop": is_interop, "frame_size": 60_000 }),
    )
}

/// Returns these fields of each stream, as ffprobe prints them.
pub fn probe(movie: &Path, entries: &str) -> String {
    shell(&format!(r#"ffprobe -v error -show_entries stream={entries} -of csv=p=0 "$0""#), &[movie])
        .exits(0)
        .stdout
}

#[test]
fn a_movie_is_what_its_composition_plays_in_either_standard() {
    needs!(fuse, "ffmpeg");
    for reels in [three_reels(false), three_reels(true)] {
        let scratch = Scratch::new();
        let mount = Mount::new(&reels.write(&scratch.at("film")));
        [0, 2].into_iter().for_each(|second| reels.assert_plays(&mount.at(MOVIE), second));
        let streams = probe(&mount.at(MOVIE), "codec_name,pix_fmt,channel_layout");
        assert!(streams.starts_with("jpeg2000,xyz12le\npcm_s24le,5.1"), "{streams}");
    }
}

#[test]
fn a_movie_comes_from_volumes_a_zip_or_a_version_file() {
    needs!(fuse, "ffmpeg", "zip");
    let (scratch, reels) = (Scratch::new(), three_reels(false));
    let film = reels.write(&scratch.at("film"));
    let version = volumes_py("supplement", &film, &scratch.at("vf"), &[]);
    for (sources, movie) in [
        (vec![volumes_py("cut", &film, &scratch.at("cut"), &[])], MOVIE),
        (vec![zip(&film, &scratch.at("film.zip"))], MOVIE),
        (vec![version.clone(), film], "movies/Film_VF.mov"),
    ] {
        let mount = Mount::with(&sources, &[]);
        [2, 0].into_iter().for_each(|second| reels.assert_plays(&mount.at(movie), second));
    }
    let alone = Mount::new(&version);
    assert!(names(&alone.at("movies")).is_empty());
    dcpfs!("status", alone.point).exits(0).says("Film_VF has no movie: it needs its original");
}

#[test]
fn an_index_of_several_segments_is_followed() {
    needs!(fuse, "ffmpeg");
    let (scratch, reels) = (Scratch::new(), PlayableFilm(json!({ "reels": [[5100, 4950, 150]] })));
    let mount = Mount::new(&reels.write(&scratch.at("film")));
    [0, 3].into_iter().for_each(|second| reels.assert_plays(&mount.at(MOVIE), second));
}

#[test]
#[ignore = "it writes 5 GB"]
fn a_movie_over_4_gib_is_whole() {
    needs!(fuse, "ffmpeg");
    let (scratch, reels) =
        (Scratch::new(), PlayableFilm(json!({ "reels": [[5200, 3, 5190], [48]], "frame_size": 900_000 })));
    let mount = Mount::new(&reels.write(&scratch.at("film")));
    assert!(fs::metadata(mount.at(MOVIE)).unwrap().len() > 1 << 32);
    [0, 214].into_iter().for_each(|second| reels.assert_plays(&mount.at(MOVIE), second));
}

#[test]
fn only_the_audiences_mix_reaches_the_speakers() {
    needs!(fuse, "ffmpeg");
    let stated = "<CompositionMetadataAsset xmlns='http://www.smpte-ra.org/schemas/429-16/2014/CPL-Metadata'>\
                  <MainSoundConfiguration>71/L,R,C,LFE,Lss,Rss,HI,VIN,-,-,Lrs,Rrs,DBOX,FSKSync,SLVS,-\
                  </MainSoundConfiguration></CompositionMetadataAsset>";
    // FFmpeg has the rear speakers before those at the sides.
    let seven_one = [0, 1, 2, 3, 10, 11, 4, 5];
    // The SMPTE track has labels, and the Interop one none.
    for (options, layout) in [
        (json!({ "reels": [[4]], "channels": 16 }), "5.1"),
        (json!({ "reels": [[4]], "interop": true, "channels": 16 }), "5.1"),
        (
            json!({ "reels": [[4]], "interop": true, "channels": 12, "title": "Film_FTR_71-HI_2K", "speakers": seven_one }),
            "7.1",
        ),
        (
            json!({ "reels": [[4]], "interop": true, "channels": 16, "last_reel": stated, "speakers": seven_one }),
            "7.1",
        ),
        (json!({ "reels": [[4]], "interop": true, "channels": 2, "speakers": [0, 1] }), "stereo"),
    ] {
        let (scratch, reels) = (Scratch::new(), PlayableFilm(options));
        let mount = Mount::new(&reels.write(&scratch.at("film")));
        let movie = mount.at("movies").join(&names(&mount.at("movies"))[0]);
        reels.assert_plays(&movie, 0);
        assert!(probe(&movie, "channel_layout").trim().starts_with(layout));
    }
}

#[test]
fn subtitles_of_both_kinds_come_at_the_right_times_in_a_later_reel() {
    needs!(fuse);
    for is_interop in [false, true] {
        let scratch = Scratch::new();
        let options =
            json!({ "reels": [[60, 7, 48], [48, 6, 42]], "interop": is_interop, "subtitles": true });
        let mount = Mount::new(&PlayableFilm(options).write(&scratch.at("film")));
        let expected = "1\n00:00:02,250 --> 00:00:03,250\nHello\n\n";
        assert_eq!(fs::read_to_string(mount.at("movies/Film.srt")).unwrap(), expected);
    }
}

#[test]
fn a_damaged_index_gives_an_error_and_never_another_frame() {
    needs!(fuse);
    let scratch = Scratch::new();
    let film = PlayableFilm(json!({ "reels": [[6]] })).write(&scratch.at("film"));
    let track = film.join("picture1.mxf");
    let intact = fs::read(Mount::new(&film).at(MOVIE)).unwrap();
    let entries =
        fs::read(&track).unwrap().windows(8).rposition(|bytes| bytes == b"\0\0\0\x06\0\0\0\x0b").unwrap();
    // The count, and each byte of the third entry's offset.
    for offset in [3].into_iter().chain(33..41) {
        flip_bit(&track, (entries + offset) as u64);
        let mount = Mount::new(&film);
        assert_errno(fs::read(mount.at(MOVIE)), libc::EIO);
        dcpfs!("status", mount.point).exits(0).says("picture1.mxf");
        flip_bit(&track, (entries + offset) as u64);
    }
    assert_bytes(&Mount::new(&film).at(MOVIE), &intact);
}

#[test]
fn movies_are_unlisted_and_no_track_is_read_before_one_is_asked_for() {
    needs!(fuse);
    let scratch = Scratch::new();
    let film = PlayableFilm(json!({ "reels": [[3]] })).write(&scratch.at("film"));
    for flags in [&[][..], &["--library"]] {
        let mount = Mount::with(&[&film], flags);
        let bytes_read = || mount.status()["sets"][0]["volumes"][0]["drive_bytes_read"].as_u64().unwrap();
        assert!(!names(&mount.point).contains(&"movies".into()));
        assert_eq!(bytes_read(), 0);
        assert_eq!(names(&mount.at("movies")), ["Film.mov"]);
        assert!(bytes_read() > 0);
        assert!(
            names(&Mount::with(&[&film], &[flags, &["--list-views"]].concat()).point)
                .contains(&"movies".into())
        );
    }
}

#[test]
fn a_real_asset_or_package_wins_the_name() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), Film::of("Film", &[Asset::track("", "movies", 99)]));
    let folder = film.write(&scratch.at("movies"));
    assert_bytes(&Mount::new(&folder).at("movies"), &film.asset("movies").bytes);
    film.assert_is_in(&Mount::with(&[folder], &["--library"]).at("movies"));
}

#[test]
fn three_d_gives_the_left_eye() {
    needs!(fuse, "ffmpeg");
    let (scratch, reels) =
        (Scratch::new(), PlayableFilm(json!({ "reels": [[400, 9, 390]], "stereoscopic": true })));
    let mount = Mount::new(&reels.write(&scratch.at("film")));
    [0, 12].into_iter().for_each(|second| reels.assert_plays(&mount.at(MOVIE), second));
}

#[test]
fn an_index_that_is_shifted_before_the_entry_point_gives_an_error() {
    needs!(fuse);
    let scratch = Scratch::new();
    let film = PlayableFilm(json!({ "reels": [[9, 4, 2]] })).write(&scratch.at("film"));
    let mut bytes = fs::read(film.join("picture1.mxf")).unwrap();
    let entries = 8 + bytes.windows(8).rposition(|bytes| bytes == b"\0\0\0\x09\0\0\0\x0b").unwrap();
    // A stray second entry pushes the last one out.
    bytes.copy_within(entries..entries + 8 * 11, entries + 11);
    bytes[entries + 21] = 99;
    write(&film.join("picture1.mxf"), bytes);
    assert_errno(fs::read(Mount::new(&film).at(MOVIE)), libc::EIO);
}
