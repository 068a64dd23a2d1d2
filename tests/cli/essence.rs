//! `essence/TITLE`: frames, sound, subtitles and `info.json` as ordinary files.

use std::fs;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;

use serde_json::{Value, json};

use crate::movies::probe;
use crate::support::*;
use crate::{dcpfs, needs};

const FILM: &str = "essence/Film";

fn three_reels(more: Value) -> PlayableFilm {
    let mut options = json!({ "reels": [[14, 5, 7], [6], [20, 11, 8]], "frame_size": 70_000 });
    options.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    PlayableFilm(options)
}

fn info(folder: &Path) -> Value {
    serde_json::from_slice(&fs::read(folder.join("info.json")).unwrap()).unwrap()
}

fn bytes_read(mount: &Mount) -> u64 {
    mount.status()["sets"][0]["volumes"][0]["drive_bytes_read"].as_u64().unwrap()
}

#[test]
fn frames_and_samples_are_exact_from_volumes_a_zip_and_a_version_file_in_either_standard() {
    needs!(fuse, "zip");
    for is_interop in [false, true] {
        let scratch = Scratch::new();
        let reels = three_reels(json!({ "interop": is_interop, "channels": 8 }));
        let film = reels.write(&scratch.at("film"));
        for (sources, title) in [
            (vec![volumes_py("cut", &film, &scratch.at("cut"), &[])], FILM),
            (vec![zip(&film, &scratch.at("film.zip"))], FILM),
            (vec![volumes_py("supplement", &film, &scratch.at("vf"), &[]), film.clone()], "essence/Film_VF"),
        ] {
            reels.assert_is_essence(&Mount::with(&sources, &[]).at(title));
        }
    }
}

#[test]
fn three_d_has_a_folder_for_each_eye() {
    needs!(fuse);
    let scratch = Scratch::new();
    let reels = three_reels(json!({ "stereoscopic": true }));
    let mount = Mount::new(&reels.write(&scratch.at("film")));
    assert_eq!(names(&mount.at("essence/Film/picture")), ["left", "right"]);
    reels.assert_is_essence(&mount.at(FILM));
}

#[test]
fn every_layout_of_track_gives_the_same_movie_and_files() {
    needs!(fuse, "ffmpeg");
    for layout in [
        json!({ "header_fill": 3_000_000 }),
        json!({ "system_item": true, "grading_data": true }),
        json!({ "fill_after": 12, "shortest_lengths": true }),
        json!({ "partition_units": 4, "generic_stream": true }),
        json!({ "partition_units": 5, "streamed": true }),
    ] {
        let scratch = Scratch::new();
        let reels = three_reels(json!({ "layout": layout }));
        let mount = Mount::new(&reels.write(&scratch.at("film")));
        reels.assert_is_essence(&mount.at(FILM));
        reels.assert_plays(&mount.at("movies/Film.mov"), 0);
    }
}

#[test]
fn sound_whose_packets_differ_in_size_is_exact() {
    needs!(fuse);
    let scratch = Scratch::new();
    let reels = PlayableFilm(json!({ "reels": [[23, 5, 15], [10]], "rate": [30000, 1001], "layout": {} }));
    reels.assert_is_essence(&Mount::new(&reels.write(&scratch.at("film"))).at(FILM));
}

#[test]
fn the_mix_has_every_speaker_in_its_place_and_each_channel_has_its_name() {
    needs!(fuse, "ffmpeg");
    for (labels, speakers, layout, last_name) in [
        ("chL chC chR chLsLss chRsRss chLFE chHI chVI-N", vec![0, 2, 1, 5, 3, 4], "5.1", "08-VIN.wav"),
        ("L R C LFE Ls Rs Cs x/..", vec![0, 1, 2, 3, 6, 4, 5], "6.1", "08-x_.wav"),
        ("L Lc C Rc R LFE Ls Rs", vec![0, 4, 2, 5, 6, 7, 1, 3], "7.1(wide)", "08-Rs.wav"),
        ("L R C LFE Lss Rss Lsr Rsr", vec![0, 1, 2, 3, 6, 7, 4, 5], "7.1", "08-Rrs.wav"),
    ] {
        let scratch = Scratch::new();
        let labels: Vec<&str> = labels.split(' ').collect();
        let reels =
            PlayableFilm(json!({ "reels": [[2]], "channels": 8, "labels": labels, "speakers": speakers }));
        let mount = Mount::new(&reels.write(&scratch.at("film")));
        reels.assert_is_essence(&mount.at(FILM));
        reels.assert_plays(&mount.at("movies/Film.mov"), 0);
        for file in ["essence/Film/sound/mix.wav", "movies/Film.mov"] {
            assert_eq!(
                probe(&mount.at(file), "channel_layout").replace("(side)", "").trim(),
                layout,
                "{file}"
            );
        }
        assert_eq!(names(&mount.at("essence/Film/sound"))[7], last_name);
    }
}

#[test]
fn a_channel_that_is_left_out_of_the_mix_is_named() {
    needs!(fuse);
    let scratch = Scratch::new();
    let labels = ["L", "R", "C", "LFE", "Ls", "Rs", "Ltf", "Rtf"];
    let film =
        PlayableFilm(json!({ "reels": [[2]], "channels": 8, "labels": labels })).write(&scratch.at("film"));
    dcpfs!("play", film, "--player", "cat").exits(0).says("not in the mix").says("7 (Ltf), 8 (Rtf)");
    assert!(info(&Mount::new(&film).at(FILM))["warnings"][0].as_str().unwrap().contains("7 (Ltf)"));
}

#[test]
fn sound_that_is_short_or_absent_in_the_playlist_is_silence() {
    needs!(fuse);
    let scratch = Scratch::new();
    let edit =
        json!([["<MainSound>.*?</MainSound>", "", 1], ["(<MainSound>.*?<Duration>)90", "\\g<1>30", 1]]);
    let options = json!({ "reels": [[60], [90, 0, 90], [60]], "edit": edit });
    let mount = Mount::new(&PlayableFilm(options).write(&scratch.at("film")));
    // The second reading gets buffers that the first has used.
    for _ in 0..2 {
        let mix = fs::read(mount.at("essence/Film/sound/mix.wav")).unwrap();
        let is_silent = mix[68..].chunks(30 * 2000 * 18).map(|part| part.iter().all(|&byte| byte == 0));
        assert_eq!(is_silent.collect::<Vec<_>>(), [true, true, false, true, true, false, false]);
    }
}

#[test]
fn an_imf_titles_further_sound_has_a_folder() {
    needs!(fuse);
    let scratch = Scratch::new();
    let reels = PlayableFilm(json!({ "reels": [[5, 1, 3], [3]], "imf": true }));
    let mount = Mount::new(&reels.write(&scratch.at("film")));
    reels.assert_is_essence(&mount.at(FILM));
    let [first, second] = ["mix.wav", "track-2/mix.wav"]
        .map(|name| fs::read(mount.at("essence/Film/sound").join(name)).unwrap());
    let half = 3 * 2000 * 18;
    assert_eq!(first.len(), second.len());
    assert!(first[first.len() - half..] == second[second.len() - 2 * half..][..half]);
}

#[test]
fn a_title_with_a_lost_reel_shows_the_others_under_their_true_numbers() {
    needs!(fuse);
    let scratch = Scratch::new();
    let film = three_reels(json!({})).write(&scratch.at("store/film"));
    PlayableFilm(json!({ "reels": [[1]], "title": "Other" })).write(&scratch.at("store/other"));
    let (last_frame, mix) = {
        let whole = Mount::new(&film);
        ["picture/000021.j2c", "sound/mix.wav"]
            .map(|name| fs::read(whole.at(FILM).join(name)).unwrap())
            .into()
    };
    resize(&film.join("picture2.mxf"), 1000);
    fs::remove_file(film.join("sound2.mxf")).unwrap();

    for mount in [Mount::new(&scratch.at("store")), Mount::with(&[&film], &["--allow-missing"])] {
        let expected: Vec<String> = (1..=7).chain(14..=21).map(|number| format!("{number:06}.j2c")).collect();
        assert_eq!(names(&mount.at("essence/Film/picture")), expected);
        assert_errno(fs::read(mount.at("essence/Film/picture/000008.j2c")), libc::ENOENT);
        assert_bytes(&mount.at("essence/Film/picture/000021.j2c"), &last_frame);
        assert_errno(fs::read(mount.at("essence/Film/sound/mix.wav")), libc::EIO);
        let mut end = vec![0; 100_000];
        let offset = mix.len() - end.len();
        mount.open("essence/Film/sound/mix.wav").read_exact_at(&mut end, offset as u64).unwrap();
        assert!(end == mix[offset..]);
        let info = info(&mount.at(FILM));
        assert_eq!([&info["reels_without_frames"], &info["reels_without_sound"]], [&json!([2]); 2]);
        assert_eq!(info["verdict"], "damaged");
    }
}

#[test]
fn a_frame_whose_packet_is_damaged_gives_an_error_and_its_neighbours_do_not() {
    needs!(fuse);
    let scratch = Scratch::new();
    let film = PlayableFilm(json!({ "reels": [[5]] })).write(&scratch.at("film"));
    let track = fs::read(film.join("picture1.mxf")).unwrap();
    let third = (0..track.len()).filter(|&at| track[at..].starts_with(b"\xff\x4f\xff\x51")).nth(2).unwrap();
    // The last byte of the packet's length.
    flip_bit(&film.join("picture1.mxf"), third as u64 - 1);
    let mount = Mount::new(&film);
    assert_errno(fs::read(mount.at("essence/Film/picture/000003.j2c")), libc::EIO);
    for neighbour in ["000002.j2c", "000004.j2c"] {
        assert!(fs::read(mount.at("essence/Film/picture").join(neighbour)).unwrap().ends_with(b"\xff\xd9"));
    }
    dcpfs!("status", mount.point).exits(0).says("picture1.mxf: frame 2");
}

#[test]
fn a_damaged_last_frame_costs_no_other() {
    needs!(fuse);
    let scratch = Scratch::new();
    let reels = PlayableFilm(json!({ "reels": [[5, 0, 4]] }));
    let film = reels.write(&scratch.at("film"));
    let track = fs::read(film.join("picture1.mxf")).unwrap();
    let last = (0..track.len()).rfind(|&at| track[at..].starts_with(b"\xff\x4f\xff\x51")).unwrap();
    flip_bit(&film.join("picture1.mxf"), last as u64);
    reels.assert_is_essence(&Mount::new(&film).at(FILM));
}

#[test]
fn info_names_the_reels_that_are_too_short_or_have_no_picture() {
    needs!(fuse);
    let scratch = Scratch::new();
    let edit = json!([["<MainPicture>.*?</MainPicture>", "", 1], ["<Duration>6<", "<Duration>9<"]]);
    let options = json!({ "reels": [[3], [2], [6, 0, 6]], "edit": edit });
    let mount = Mount::new(&PlayableFilm(options).write(&scratch.at("film")));
    let info = info(&mount.at(FILM));
    assert_eq!([&info["reels_without_frames"], &info["reels_without_sound"]], [&json!([1, 3]), &json!([3])]);
    assert_eq!(names(&mount.at("essence/Film/picture"))[0], "000004.j2c");
}

#[test]
fn a_size_from_the_index_is_put_right_when_its_frame_is_opened() {
    needs!(fuse, "bindfs");
    let scratch = Scratch::new();
    let reels =
        PlayableFilm(json!({ "reels": [[40]], "frame_size": 90_000, "layout": { "fill_after": 30 } }));
    let film = reels.write(&scratch.at("film"));
    let path = |number: u32| format!("essence/Film/picture/{number:06}.j2c");
    let expected = fs::read(Mount::new(&film).at(&path(31))).unwrap();

    let drive = ForeignMount::bindfs(&film, &scratch.at("drive"));
    let mount = Mount::new(&drive.point);
    let size = |number| fs::metadata(mount.at(&path(number))).unwrap().len();
    (1..20).for_each(|number| assert!(size(number) > 0));
    // One slow answer uses up the time for measuring.
    drive.hang();
    std::thread::scope(|scope| {
        scope.spawn(|| size(20));
        std::thread::sleep(std::time::Duration::from_secs(2));
        drive.resume();
    });
    assert_eq!(size(31), expected.len() as u64 + 120);
    assert_bytes(&mount.at(&path(31)), &expected);
    assert_eq!(size(31), expected.len() as u64);
}

#[test]
fn only_a_frames_own_name_finds_it() {
    needs!(fuse);
    let scratch = Scratch::new();
    let mount = Mount::new(&PlayableFilm(json!({ "reels": [[3]] })).write(&scratch.at("film")));
    for name in
        ["000000.j2c", "000004.j2c", "1.j2c", "+00001.j2c", "0000001.j2c", "000001.j2k", "4194306.j2c"]
    {
        assert_errno(fs::metadata(mount.at("essence/Film/picture").join(name)), libc::ENOENT);
    }
    let inode = |path| fs::metadata(mount.at(path)).unwrap().ino();
    assert_eq!(inode("essence/Film/picture/../sound/../.."), inode("essence"));
}

#[test]
fn essence_is_unlisted_and_nothing_is_read_before_it_is_asked_for() {
    needs!(fuse);
    let scratch = Scratch::new();
    let film =
        PlayableFilm(json!({ "reels": [[12], [12]], "frame_size": 1_000_000 })).write(&scratch.at("film"));
    assert!(names(&Mount::with(&[&film], &["--list-views"]).point).contains(&"essence".into()));
    let mount = Mount::new(&film);
    assert!(!names(&mount.point).contains(&"essence".into()));
    assert_eq!(names(&mount.at("essence")), ["Film"]);
    assert_eq!(bytes_read(&mount), 0);
    assert_eq!(names(&mount.at(FILM)), ["info.json", "picture", "sound"]);
    assert_eq!(names(&mount.at("essence/Film/picture")).len(), 24);
    assert!(bytes_read(&mount) < 200_000);
    fs::read(mount.at("essence/Film/picture/000015.j2c")).unwrap();
    assert!((900_000..2_000_000).contains(&bytes_read(&mount)));
}

#[test]
fn read_ahead_follows_a_program_from_one_frame_to_the_next() {
    needs!(fuse);
    let scratch = Scratch::new();
    let options = json!({ "reels": [[40]], "frame_size": 500_000, "stereoscopic": true });
    let mount = Mount::new(&PlayableFilm(options).write(&scratch.at("film")));
    for number in 1..=16 {
        fs::read(mount.at(&format!("essence/Film/picture/left/{number:06}.j2c"))).unwrap();
    }
    // The frames that were read have 8 MB, and their edit units 16.
    eventually("it reads ahead", || bytes_read(&mount) > 18_000_000);
}

#[test]
fn info_and_ls_have_the_cue_sheet() {
    needs!(fuse);
    let scratch = Scratch::new();
    let more = format!(
        "<MainMarkers><Id>{}</Id><EditRate>24 1</EditRate><IntrinsicDuration>99</IntrinsicDuration><EntryPoint>2</EntryPoint>\
         <MarkerList><Marker><Label>FFEC</Label><Offset>50</Offset></Marker></MarkerList></MainMarkers>\
         <AuxData><Id>{}</Id><DataType>urn:smpte:ul:060e2b34.04010105.0e090604.00000000</DataType></AuxData>",
        id("markers").urn(),
        id("atmos").urn()
    );
    write(&scratch.at("atmos.bin"), b"atmos");
    let labels = ["L", "R", "C", "LFE", "Ls", "Rs", "HI", "VIN"];
    let files = json!({ id("atmos").to_string(): scratch.at("atmos.bin") });
    let options = json!({ "reels": [[30, 6, 24], [72]], "last_reel": more, "files": files, "channels": 8, "labels": labels });
    let film = PlayableFilm(options).write(&scratch.at("film"));

    let listing = dcpfs!("ls", film).exits(0);
    listing
        .says("2D, Flat")
        .says("5.1 (8 channels), Atmos")
        .says("hearing impaired, audio description")
        .says("from 0:00:03");
    let info = info(&Mount::new(&film).at(FILM));
    assert_eq!(info["title"], "Film");
    assert_eq!(info["first_frames"], json!([1, 25]));
    assert_eq!(info["markers"], json!([{ "label": "FFEC", "reel": 2, "frame": 73, "seconds": 3.0 }]));
    let listed = &dcpfs!("ls", "--json", film).exits(0).json()["sets"][0]["compositions"][0];
    let has_local_times = |name: &str| ["kdms", "screens", "issued_at", "last_check"].contains(&name);
    for (name, value) in listed.as_object().unwrap().iter().filter(|(name, _)| !has_local_times(name)) {
        assert_eq!(&info[name], value, "{name}");
    }
}

#[test]
fn subtitles_are_taken_out_of_their_tracks() {
    needs!(fuse);
    for is_interop in [false, true] {
        let scratch = Scratch::new();
        let options = json!({ "reels": [[2], [48]], "interop": is_interop, "subtitles": true });
        let mount = Mount::new(&PlayableFilm(options).write(&scratch.at("film")));
        let [path] = &walk(&mount.at("essence/Film/subtitles"))[..] else { panic!("not one document") };
        assert!(path.starts_with("reel-2"), "{path}");
        let document = fs::read_to_string(mount.at("essence/Film/subtitles").join(path)).unwrap();
        assert!(
            document.starts_with("<?xml") && document.contains(">Hello<") && document.ends_with(">\n"),
            "{document}"
        );
    }
}

#[test]
fn an_open_frame_stays_readable_when_a_watched_mount_changes() {
    needs!(fuse);
    let scratch = Scratch::new();
    PlayableFilm(json!({ "reels": [[3]] })).write(&scratch.at("store/film"));
    let mount = Mount::with(&[scratch.at("store")], &["--watch"]);
    let path = "essence/Film/picture/000002.j2c";
    eventually("it is shown", || mount.at(path).exists());
    let expected = fs::read(mount.at(path)).unwrap();
    let frame = mount.open(path);
    PlayableFilm(json!({ "reels": [[1]], "title": "Other" })).write(&scratch.at("store/other"));
    eventually("it is shown", || mount.at("essence/Other").exists());
    assert_eq!(frame.metadata().unwrap().ino(), fs::metadata(mount.at(path)).unwrap().ino());
    let mut bytes = vec![0; expected.len()];
    frame.read_exact_at(&mut bytes, 0).unwrap();
    assert!(bytes == expected);
}

#[test]
fn other_programs_open_the_files_as_they_are() {
    needs!(fuse, "ffmpeg", "sox", "opj_decompress");
    let scratch = Scratch::new();
    let reels = PlayableFilm(json!({ "reels": [[3, 1, 2], [2]] }));
    let mount = Mount::new(&reels.write(&scratch.at("film")));
    let script = r#"cd "$0"; opj_decompress -i picture/000003.j2c -o "$1/frame.ppm" >/dev/null && head -c 20 "$1/frame.ppm" | head -1
        ffmpeg -v error -xerror -i picture/%06d.j2c -c copy -f hash -hash sha160 -
        sox sound/mix.wav -t raw - | sha1sum
        sox -M sound/0*.wav -t raw - | sha1sum"#;
    let output = shell(script, &[&mount.at(FILM), &scratch.at("")]).exits(0).stdout;
    let [pictures, samples] =
        ["v", "a"].map(|stream| hash_of_stream(&mount.at("movies/Film.mov"), stream, 0));
    assert_eq!(output, format!("P6\nSHA160={pictures}\n{samples}  -\n{samples}  -\n"));
}

#[test]
fn a_wav_over_4_gib_reads_rightly() {
    needs!(fuse, "ffmpeg", "sox");
    let scratch = Scratch::new();
    // One file of 20 seconds plays in each of 250 reels, which makes 4.32 GB.
    let reels = PlayableFilm(json!({ "reels": [[480]], "repeats": 250 }));
    let mount = Mount::new(&reels.write(&scratch.at("film")));
    let mix = mount.at("essence/Film/sound/mix.wav");
    assert!(fs::metadata(&mix).unwrap().len() > 1 << 32);
    let first_reel = shell(r#"sox "$0" -t raw - trim 0 20 | sha1sum"#, &[&mix]).exits(0).stdout;
    assert_eq!(hash_of_stream(&mix, "a", 4980), first_reel[..40]);
    assert_eq!(shell(r#"soxi -s "$0""#, &[&mix]).exits(0).stdout, format!("{}\n", 5000 * 48_000));
}
