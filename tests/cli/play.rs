//! `dcpfs play`, with real players and with scripts in their place.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::json;

use crate::support::needs::*;
use crate::support::*;
use crate::{dcpfs, needs};

fn short_film(folder: &Path, title: &str) -> PathBuf {
    PlayableFilm(json!({ "reels": [[9, 2, 4], [4]], "title": title })).write(folder)
}

/// With its temporary folder in the scratch folder's `tmp`.
pub fn play(scratch: &Scratch, source: &Path) -> Command {
    let mut command = Command::new(program());
    command.arg("play").arg(source).env("TMPDIR", scratch.folder("tmp")).env_remove("XDG_RUNTIME_DIR");
    command.env("HOME", scratch.at(""));
    command
}

pub fn script(path: &Path, text: &str) -> PathBuf {
    write(&path.with_extension("text"), format!("#!/bin/sh\n{text}\n"));
    succeed(Command::new("install").arg(path.with_extension("text")).arg(path));
    path.to_owned()
}

#[test]
fn mpv_plays_a_zipped_film_to_its_end() {
    needs!(fuse, "mpv", "zip");
    let scratch = Scratch::new();
    let archive = zip(&short_film(&scratch.at("film"), "Film"), &scratch.at("film.zip"));
    let (frames, sound) = (scratch.folder("frames"), scratch.at("sound"));
    let player = format!(
        "mpv --no-config --vf=scale=32:16 --vo=image --vo-image-outdir={} --ao=pcm --ao-pcm-waveheader=no \
         --audio-format=s16 --audio-channels=5.1 --ao-pcm-file={}",
        frames.display(),
        sound.display()
    );
    run(play(&scratch, &archive).args(["--player", &player])).exits(0).says("End of file");
    assert_eq!((names(&frames).len(), fs::metadata(sound).unwrap().len()), (8, 8 * 2000 * 6 * 2));
    assert_eq!(names(&scratch.at("tmp")), [""; 0]);
}

#[test]
fn vlc_plays_a_film_to_its_end() {
    needs!(fuse, "cvlc");
    let scratch = Scratch::new();
    let reels =
        PlayableFilm(json!({ "reels": [[4], [4]], "interop": true, "channels": 12, "title": "Film_71" }));
    let mount =
        Mount::with(&[reels.write(&scratch.at("film"))], if has::root() { &["--allow-other"] } else { &[] });
    let user = if has::root() { "setpriv --reuid=nobody --regid=nogroup --clear-groups" } else { "" };
    let script = format!(
        r#"HOME="$1" {user} cvlc -vv --play-and-exit --no-dbus --no-auto-preparse --no-metadata-network-access -V dummy -A afile --audiofile-file="$1/sound" \
           "$0""#
    );
    let played = shell(&script, &[&mount.at("movies/Film_71.mov"), &scratch.at("")]).exits(0);
    assert!(!played.stderr.contains("discarding chan mapping"));
    played.says("Received first picture").says("EOF reached");
    let wave = fs::read(scratch.at("sound")).unwrap();
    assert!(wave[22] == 8 && wave.len() >= 7 * 2000 * 8 * 2, "{} channels, {} bytes", wave[22], wave.len());
}

#[test]
fn the_default_player_is_the_first_that_is_installed() {
    needs!(fuse);
    let scratch = Scratch::new();
    let film = PlayableFilm(json!({ "reels": [[48]], "subtitles": true })).write(&scratch.at("film"));
    let programs = scratch.folder("bin");
    let helper = shell("command -v fusermount3", &[]).stdout;
    std::os::unix::fs::symlink(helper.trim(), programs.join("fusermount3")).unwrap();
    run(play(&scratch, &film).env("PATH", &programs)).exits(3).says("apt install mpv");
    for (name, subtitles) in [("ffplay", "ass=filename="), ("mpv", "--sub-file=")] {
        script(
            &programs.join(name),
            r#"echo "${0##*/} was given $*"; for last; do :; done; read -r _ <"$last"; true"#,
        );
        let played = run(play(&scratch, &film).env("PATH", &programs)).exits(0);
        assert!(played.stdout.trim_end().ends_with("Film.mov"));
        played.says(format!("{name} was given")).says(subtitles);
    }
}

#[test]
fn no_mount_is_left_however_it_ends() {
    needs!(fuse, "script");
    let scratch = Scratch::new();
    let film = short_film(&scratch.at("film"), "Film");
    assert_ne!(run(play(&scratch, &film).args(["--player", "false"])).code, Some(0));
    assert_eq!(names(&scratch.at("tmp")), [""; 0]);

    let told = scratch.at("told");
    let player = script(
        &scratch.at("player"),
        &format!(r#"exec <"$1"; echo "$1" >{}; echo playing; exec sleep 600"#, told.display()),
    );
    let mut terminal = Terminal::run(&["play".as_ref(), &film, "--player".as_ref(), &player]);
    terminal.expect("playing\r");
    let movie = PathBuf::from(fs::read_to_string(told).unwrap().trim());
    let point = Cleared(movie.ancestors().find(|folder| is_mounted(folder)).unwrap().into());
    terminal.press("\x03");
    assert_eq!(terminal.exit_code(), Some(130));
    assert!(!is_mounted(&point.0) && !point.0.exists());
}

#[test]
fn several_titles_are_listed_or_asked_for() {
    needs!(fuse, "script");
    let scratch = Scratch::new();
    let films = scratch.at("films");
    for title in ["One film", "Two"] {
        short_film(&films.join(title), title);
    }
    run(play(&scratch, &films).args(["--player", "echo"]))
        .exits(2)
        .says("--title 'One film'")
        .says("--title Two");
    run(play(&scratch, &films).args(["--player", "echo", "--title", "Two"])).exits(0).says("/Two.mov");
    let mut terminal = Terminal::run(&["play".as_ref(), &films, "--player=echo".as_ref()]);
    terminal.expect("Type the number");
    terminal.press("2\n");
    terminal.expect("/Two.mov");
    assert_eq!(terminal.exit_code(), Some(0));
}

#[test]
fn a_title_with_no_movie_says_why() {
    let scratch = Scratch::new();
    let encrypted = Film::encrypted("Film").write(&scratch.at("encrypted"));
    let version = volumes_py("supplement", &short_film(&scratch.at("ov"), "Film"), &scratch.at("vf"), &[]);
    for (package, why) in [(encrypted, "it is encrypted"), (version, "needs its original")] {
        dcpfs!("play", package, "--player", "true").exits(1).says(why);
        dcpfs!("ls", package).exits(0).says("No movie").says(why);
    }
}

#[test]
fn a_coding_that_older_players_show_as_noise_gets_another_decoder_or_a_warning() {
    needs!(fuse);
    let scratch = Scratch::new();
    let film = PlayableFilm(json!({ "reels": [[4]], "high_throughput": true })).write(&scratch.at("film"));
    let mpv = script(&scratch.at("mpv"), r#"echo "$*"; for last; do :; done; head -c 8 "$last""#);
    run(play(&scratch, &film).arg("--player").arg(mpv)).exits(0).says("--vd=libopenjpeg");
    run(play(&scratch, &film).args(["--player", "true"])).exits(0).says("High-Throughput");
}

#[test]
fn a_title_plays_whatever_its_text() {
    needs!(fuse);
    let demo = Mount::new(&project("demo"));
    let listed = dcpfs!("ls", "--json", demo.point).json();
    let asset = |path: &str| {
        let listed = listed["sets"][0]["assets"].as_array().unwrap().iter().find(|it| it["path"] == path);
        let id = listed.unwrap()["id"].as_str().unwrap().parse().unwrap();
        Asset { id, path: path.into(), bytes: fs::read(demo.at(path)).unwrap() }
    };
    for title in ["", " ", &"é".repeat(3000), "a,ro,b=\\", "-a\n\t\u{9b}/..", "."] {
        let scratch = Scratch::new();
        let mut assets = ["CPL_demo.xml", "picture.mxf", "sound.mxf"].map(asset);
        assets[0].replace(listed["sets"][0]["compositions"][0]["title"].as_str().unwrap(), title);
        let film = Film::listing("Film", &assets).write(&scratch.at("film"));
        run(play(&scratch, &film).args(["--player", "head -c 8"])).exits(0).says("ftyp");
    }
}

#[test]
fn a_player_that_never_reads_the_movie_has_failed_and_another_program_gets_a_warning() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), project("demo"));
    for (name, code) in [("vlc", 3), ("snap/bin/celluloid", 3), ("notify", 0)] {
        let player = script(&scratch.at(name), "exit 0");
        run(play(&scratch, &film).arg("--player").arg(player)).exits(code).says("nothing was played");
    }
}

#[test]
fn a_snap_or_flatpak_gets_the_movie_where_it_can_see_it() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), project("demo"));
    let stand_in = |path: &str| {
        let text = r#"for last; do :; done; echo "$last"; head -c 8 "$last""#;
        script(&scratch.at(path), text).display().to_string()
    };
    let (snap, flatpak) = (scratch.folder("snap/vlc/common"), scratch.folder(".var/app/io.mpv.Mpv"));
    std::os::unix::fs::symlink(scratch.at("snap/bin/vlc"), scratch.at("alias")).unwrap();
    for (player, folder) in [
        (stand_in("snap/bin/vlc"), &snap),
        (scratch.at("alias").display().to_string(), &snap),
        (stand_in("snap/bin/never-run"), &scratch.at("")),
        (stand_in("flatpak/exports/bin/io.mpv.Mpv"), &flatpak),
        (stand_in("bin/flatpak") + " run --user io.mpv.Mpv", &flatpak),
    ] {
        let played = run(play(&scratch, &film).args(["--player", &player])).exits(0).says("ftyp");
        played.says(folder.join("dcpfs-play-").to_str().unwrap());
        assert!(!names(folder).iter().any(|name| name.starts_with("dcpfs-play-")));
    }
}
