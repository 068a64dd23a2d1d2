//! `movies/TITLE.mov` and `.srt`, as FFmpeg and players read them.

use std::fs;
use std::path::Path;

use serde_json::json;

use crate::support::needs::*;
use crate::support::*;
use crate::{dcpfs, needs};

const MOVIE: &str = "movies/Film.mov";

fn three_reels(is_interop: bool) -> Reels {
    Reels(json!({ "reels": [[40, 5, 30], [30], [60, 31, 20]], "interop": is_interop, "frame_size": 60_000 }))
}

fn probe(movie: &Path, entries: &str) -> String {
    shell(&format!(r#"ffprobe -v error -show_entries stream={entries} -of csv=p=0 "$0""#), &[movie])
        .exits(0)
        .stdout
}

#[test]
fn a_movie_is_what_its_composition_plays_in_either_standard() {
    needs!(fuse, shared, "ffmpeg");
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
    needs!(fuse, shared, "ffmpeg", "zip");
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
    needs!(fuse, shared, "ffmpeg");
    let (scratch, reels) = (Scratch::new(), Reels(json!({ "reels": [[5100, 4950, 150]] })));
    let mount = Mount::new(&reels.write(&scratch.at("film")));
    [0, 3].into_iter().for_each(|second| reels.assert_plays(&mount.at(MOVIE), second));
}

#[test]
#[ignore = "it writes 5 GB"]
fn a_movie_over_4_gib_is_whole() {
    needs!(fuse, shared, "ffmpeg");
    let (scratch, reels) =
        (Scratch::new(), Reels(json!({ "reels": [[5200, 3, 5190], [48]], "frame_size": 900_000 })));
    let mount = Mount::new(&reels.write(&scratch.at("film")));
    assert!(fs::metadata(mount.at(MOVIE)).unwrap().len() > 1 << 32);
    [0, 214].into_iter().for_each(|second| reels.assert_plays(&mount.at(MOVIE), second));
}

#[test]
fn each_real_package_has_a_movie_that_agrees_with_its_tracks_or_a_reason() {
    needs!(fuse, shared, "ffmpeg");
    let mut played = Vec::new();
    for package in shared_packages() {
        let (mount, listing) = (Mount::new(&package), dcpfs!("ls", "--json", package).json());
        let (set, movies) = (&listing["sets"][0], names(&mount.at("movies")));
        let Some(movie) = movies.iter().find(|name| name.ends_with(".mov")) else {
            assert!(set["compositions"][0]["movie"]["reason"].is_string());
            continue;
        };
        for track in
            names(&package).iter().filter(|name| name.ends_with(".mxf")).map(|name| package.join(name))
        {
            let stream = &probe(&track, "codec_type")[..1];
            assert_eq!(
                hash_of_stream(&mount.at("movies").join(movie), stream, 0),
                hash_of_stream(&track, stream, 0)
            );
        }
        played.push(set["name"].as_str().unwrap().to_owned());
    }
    assert_eq!(played, ["imf-resolve", "interop-dcpomatic", "smpte-2d", "smpte-subfolder"]);
}

#[test]
fn only_the_audiences_mix_reaches_the_speakers() {
    needs!(fuse, shared, "ffmpeg");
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
        let (scratch, reels) = (Scratch::new(), Reels(options));
        let mount = Mount::new(&reels.write(&scratch.at("film")));
        let movie = mount.at("movies").join(&names(&mount.at("movies"))[0]);
        reels.assert_plays(&movie, 0);
        assert!(probe(&movie, "channel_layout").trim().starts_with(layout));
    }
}

#[test]
fn real_subtitles_of_both_kinds_come_at_the_right_times_in_a_later_reel() {
    needs!(fuse, shared);
    let (smpte, interop) = ("f36836bf-7075-4beb-866a-39e42b76c5b0", "12365860-8376-4773-ac5a-70e7ee38a036");
    for (id, file, expected) in [
        (
            smpte,
            format!("smpte-clipster-vf/{smpte}.mxf"),
            "1\n00:00:02,000 --> 00:00:02,583\nReel Subtitle 02\n\n2\n00:00:02,333 --> 00:00:02,750\nReel Subtitle 02\n\n",
        ),
        (
            interop,
            format!("smpte-subfolder/{interop}/frobozz_subtitle.xml"),
            "1\n00:00:02,000 --> 00:00:03,750\nHello world!\n\n",
        ),
    ] {
        let track = format!(
            "<MainSubtitle><Id>urn:uuid:{id}</Id><EditRate>24 1</EditRate><IntrinsicDuration>54</IntrinsicDuration>\
             <EntryPoint>6</EntryPoint></MainSubtitle>"
        );
        let scratch = Scratch::new();
        let reels = Reels(json!({ "reels": [[60, 7, 48], [48]], "last_reel": track, "files": { id: file } }));
        let mount = Mount::new(&reels.write(&scratch.at("film")));
        assert_eq!(fs::read_to_string(mount.at("movies/Film.srt")).unwrap(), expected);
    }
}

#[test]
fn a_damaged_index_gives_an_error_and_never_another_frame() {
    needs!(fuse, shared);
    let scratch = Scratch::new();
    let film = Reels(json!({ "reels": [[6]] })).write(&scratch.at("film"));
    let (track, sound) = (film.join("picture1.mxf"), fs::read(Mount::new(&film).at(MOVIE)).unwrap());
    let entries =
        fs::read(&track).unwrap().windows(8).rposition(|bytes| bytes == b"\0\0\0\x06\0\0\0\x0b").unwrap();
    // The count, and each byte of the third entry's offset.
    for place in [3].into_iter().chain(33..41) {
        flip_bit(&track, (entries + place) as u64);
        let mount = Mount::new(&film);
        assert_errno(fs::read(mount.at(MOVIE)), libc::EIO);
        dcpfs!("status", mount.point).exits(0).says("picture1.mxf");
        flip_bit(&track, (entries + place) as u64);
    }
    assert_bytes(&Mount::new(&film).at(MOVIE), &sound);
}

#[test]
fn movies_are_unlisted_and_no_track_is_read_before_one_is_asked_for() {
    needs!(fuse, shared);
    let scratch = Scratch::new();
    let film = Reels(json!({ "reels": [[3]] })).write(&scratch.at("film"));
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
    needs!(fuse, shared, "ffmpeg");
    let (scratch, reels) = (Scratch::new(), Reels(json!({ "reels": [[400, 9, 390]], "stereoscopic": true })));
    let mount = Mount::new(&reels.write(&scratch.at("film")));
    [0, 12].into_iter().for_each(|second| reels.assert_plays(&mount.at(MOVIE), second));
}

#[test]
fn an_index_that_is_shifted_before_the_entry_point_gives_an_error() {
    needs!(fuse, shared);
    let scratch = Scratch::new();
    let film = Reels(json!({ "reels": [[9, 4, 2]] })).write(&scratch.at("film"));
    let mut bytes = fs::read(film.join("picture1.mxf")).unwrap();
    let entries = 8 + bytes.windows(8).rposition(|bytes| bytes == b"\0\0\0\x09\0\0\0\x0b").unwrap();
    // A stray second entry pushes the last one out.
    bytes.copy_within(entries..entries + 8 * 11, entries + 11);
    bytes[entries + 21] = 99;
    write(&film.join("picture1.mxf"), bytes);
    assert_errno(fs::read(Mount::new(&film).at(MOVIE)), libc::EIO);
}
