//! `dcpfs copy`.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::support::*;
use crate::{dcpfs, needs};

const SAFE: &str = "Everything is on the drive. Eject it, and it is safe to remove.";

#[test]
fn of_three_films_the_two_good_ones_are_copied_and_the_third_is_named() {
    needs!("zip");
    let (scratch, [first, second, third]) = (Scratch::new(), ["Alder", "Birch", "Cedar"].map(Film::new));
    let (sources, drive) = (scratch.folder("in"), scratch.folder("drive"));
    first.cut(&sources.join("sticks"), 2);
    flip_bit(&second.write(&sources.join("Birch")).join("picture.mxf"), 9000);
    let archive = zip(&third.write(&scratch.at("Cedar")), &scratch.at("download.zip"));
    let outcome = dcpfs!("copy", sources, archive, drive).exits(1).says("Birch: NOT COPIED");
    assert!(!outcome.says("FAILED: 1 of 3 not copied: Birch.").stdout.contains("Everything"));
    first.assert_is_in(&drive.join("Alder"));
    third.assert_is_in(&drive.join("Cedar"));
    assert!(!drive.join("Birch").join(MAP).exists() && !drive.join("Birch/picture.mxf").exists());

    second.write(&sources.join("Birch"));
    dcpfs!("copy", sources, archive, drive).exits(0).says(SAFE);
    second.assert_is_in(&drive.join("Birch"));
}

#[test]
fn a_second_run_keeps_what_is_right_and_mends_what_is_not() {
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let (source, drive) = (film.write(&scratch.at("My Film")), scratch.folder("drive"));
    dcpfs!("copy", source, drive).exits(0).says("and read back").says(SAFE);
    let (copy, before) = (drive.join(&names(&drive)[0]), fingerprints(&drive));
    dcpfs!("copy", source, drive).exits(0).says("already there").says(SAFE);
    assert_eq!(fingerprints(&drive), before);

    let time = copy.join("picture.mxf").metadata().unwrap().modified().unwrap();
    flip_bit(&copy.join("picture.mxf"), 9000);
    open_to_write(&copy.join("picture.mxf")).set_modified(time).unwrap();
    fs::remove_file(copy.join("sound.mxf")).unwrap();
    dcpfs!("copy", source, drive).exits(0).says("the drive had other bytes: picture.mxf");
    film.assert_is_in(&copy);
    resize(&copy.join(MAP), 99);
    dcpfs!("copy", source, drive).exits(0).says("other bytes: ASSETMAP.xml");
    dcpfs!("check", drive).exits(0);
    resize(&source.join("sound.mxf"), 1);
    dcpfs!("copy", source, drive).exits(1).says("is left as it is");
    film.assert_is_in(&copy);
}

#[test]
fn another_film_of_that_name_gets_a_folder_of_its_own_and_keeps_it() {
    let (scratch, films) = (Scratch::new(), ["First", "Second"].map(Film::new));
    let [first, second] = films.each_ref().map(|film| film.write(&scratch.at(&film.title).join("DCP")));
    let drive = scratch.folder("drive");
    dcpfs!("copy", first, drive).exits(0);
    dcpfs!("copy", second, drive).exits(0).says("DCP holds another package");
    let before = fingerprints(&drive);
    assert_eq!(dcpfs!("copy", second, first, drive).exits(0).stdout.matches("already there").count(), 2);
    assert_eq!((fingerprints(&drive), names(&drive).len()), (before, 2));
    films.iter().zip(names(&drive)).for_each(|(film, name)| film.assert_is_in(&drive.join(name)));
}

#[test]
fn another_edition_with_the_same_uuids_does_not_replace_the_first() {
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let (source, drive) = (film.write(&scratch.at("film")), scratch.folder("drive"));
    dcpfs!("copy", source, drive).exits(0);
    let mut edition = film.clone();
    edition.assets[1].replace("Film", "Mlif");
    let new_hash = edition.assets[1].hash();
    edition.assets[0].replace(&film.assets[1].hash(), &new_hash);
    dcpfs!("copy", edition.write(&source), drive).exits(0).says("holds another package");
    film.assert_is_in(&drive.join("film"));
    edition.assert_is_in(&drive.join(&names(&drive)[1]));
}

#[test]
fn a_film_that_was_made_anew_is_copied_beside_what_is_left_of_the_old_one() {
    let (scratch, film) = (Scratch::new(), Film::new("New"));
    let (source, drive) = (Film::new("Old").write(&scratch.at("film")), scratch.folder("drive"));
    flip_bit(&source.join("picture.mxf"), 9000);
    dcpfs!("copy", source, drive).exits(1);
    dcpfs!("copy", film.write(&source), drive).exits(0).says("or part of one");
    film.assert_is_in(&drive.join(&names(&drive)[1]));
    dcpfs!("check", drive).exits(1).says("3 right by hash").says("film: UNFINISHED COPY");
}

#[test]
fn no_film_among_the_sources_stays_behind_with_success() {
    needs!("zip");
    let (scratch, film) = (Scratch::new(), Film::new("B"));
    let (sources, drive) = (scratch.folder("in"), scratch.folder("drive"));
    Film::new("A").write(&sources.join("A"));
    zip(&film.write(&scratch.at("B")), &sources.join("B.zip"));
    dcpfs!("copy", sources, drive).exits(0).says(SAFE);
    film.assert_is_in(&drive.join("B"));
    rename(&sources.join("B.zip"), &sources.join("B.zip.crdownload"));
    dcpfs!("copy", sources, drive).exits(1).says("NOT COPIED").says("B.zip");
    fs::remove_file(sources.join("B.zip.crdownload")).unwrap();
    fs::remove_file(film.write(&sources.join("B")).join(MAP)).unwrap();
    dcpfs!("copy", sources, drive).exits(1).says(format!("NOT COPIED: {}", sources.join("B").display()));
    dcpfs!("copy", sources, scratch.at("mistyped"), drive, "--title", "A").exits(1).says("mistyped");
}

#[test]
fn a_kdm_that_is_named_is_copied_or_fails_the_run() {
    let (scratch, film) = (Scratch::new(), Film::encrypted("Film"));
    let (source, drive) = (film.write(&scratch.at("in/film")), scratch.folder("drive"));
    write(&scratch.at("keys/one.xml"), film.key_message(1));
    write(&scratch.at("two.txt"), film.key_message(2));
    dcpfs!("copy", source, scratch.at("keys"), scratch.at("two.txt"), drive).exits(0).says(SAFE);
    assert_eq!(names(&drive), ["film", "one.xml", "two.txt"]);
    dcpfs!("verify", drive).exits(0).says("  KDM ");
    resize(&scratch.at("two.txt"), 100);
    dcpfs!("copy", source, scratch.at("two.txt"), drive)
        .exits(1)
        .says("two.txt: it is a KDM that is cut off");
}

#[test]
fn the_drive_must_exist_and_be_no_package() {
    let scratch = Scratch::new();
    let [one, other] = ["one", "other"].map(|name| Film::new(name).write(&scratch.at(name)));
    let before = fingerprints(&scratch.at(""));
    dcpfs!("copy", one, scratch.at("drvie")).exits(3).says("DRIVE must exist");
    dcpfs!("copy", one, other).exits(3).says("The last argument is DRIVE");
    dcpfs!("copy", scratch.at(""), scratch.at("")).exits(3).says("it is a source too");
    assert_eq!(fingerprints(&scratch.at("")), before);
}

#[test]
fn kdms_go_with_their_film_wherever_they_lie() {
    needs!("zip");
    let (scratch, film, other) = (Scratch::new(), Film::encrypted("Film"), Film::encrypted("Other"));
    let (sources, drive) = (scratch.folder("in"), scratch.folder("drive"));
    film.write(&sources.join("Film"));
    other.write(&sources.join("Other"));
    write(&sources.join("screen1.xml"), film.key_message(1));
    write(&sources.join("Film/screen2.xml"), film.key_message(2));
    write(&scratch.at("keys/screen3.xml"), film.key_message(3));
    write(&scratch.at("mail/screen1.xml"), film.key_message(4));
    let (keys, named) = (zip(&scratch.at("keys"), &scratch.at("keys.zip")), scratch.at("mail/screen1.xml"));
    let outcome = dcpfs!("copy", sources, keys, named, drive).exits(0);
    let without_kdm: Vec<&str> =
        outcome.stdout.lines().filter(|line| line.ends_with("No KDM came with it.")).collect();
    assert!(matches!(without_kdm[..], [line] if line.starts_with("Other: ")), "{outcome:?}");
    let screens = |drive: &Path| {
        let paths = walk(drive).into_iter().filter(|path| path.contains("screen"));
        let mut texts: Vec<_> = paths.map(|path| fs::read_to_string(drive.join(path)).unwrap()).collect();
        texts.sort();
        texts
    };
    assert_eq!(screens(&drive), [1, 2, 3, 4].map(|screen| film.key_message(screen)));

    let for_one = scratch.folder("for one");
    dcpfs!("copy", sources.join("Film"), for_one).exits(0);
    assert_eq!(screens(&for_one), [1, 2].map(|screen| film.key_message(screen)));
    let for_zip = scratch.folder("for zip");
    write(&scratch.at("others.xml"), other.key_message(5));
    dcpfs!("copy", zip(&sources.join("Film"), &scratch.at("film.zip")), for_zip).exits(0);
    assert_eq!(screens(&for_zip), [2, 3].map(|screen| film.key_message(screen)));
    assert!(!for_zip.join("others.xml").exists());
    let for_other = scratch.folder("for other");
    dcpfs!("copy", sources, for_other, "--title", "Other").exits(0);
    assert_eq!(names(&for_other), ["Other"]);
}

#[test]
fn a_title_brings_its_original_and_no_other_film() {
    let (scratch, original) = (Scratch::new(), Film::new("OV"));
    let (sources, drive) = (scratch.folder("in"), scratch.folder("drive"));
    let own = [Asset::track("VF", "dub.mxf", 500)];
    Film::version("VF", &own, &[original.picture().clone()]).write(&sources.join("vf"));
    dcpfs!("copy", sources, scratch.folder("alone")).exits(0).says("VF: needs its original");
    original.write(&sources.join("ov"));
    resize(&Film::new("Third").write(&sources.join("third")).join("sound.mxf"), 1);
    dcpfs!("copy", sources, drive, "--title", "Nothing").exits(1).says("There are:");
    dcpfs!("copy", sources, drive, "--title", "VF").exits(0);
    assert_eq!(names(&drive), ["VF"]);
    dcpfs!("check", drive).exits(0).says("5 right by hash");
    dcpfs!("copy", sources, drive, "--title", "VF").exits(0).says("already there");
    flip_bit(&sources.join("ov/picture.mxf"), 9000);
    dcpfs!("copy", sources, scratch.folder("all"))
        .exits(1)
        .says("\"VF\" needs its original, which was not copied");
}

#[test]
fn a_title_is_copied_without_a_word_on_the_faults_of_its_neighbours() {
    let scratch = Scratch::new();
    let (sources, drive) = (scratch.folder("in"), scratch.folder("drive"));
    let [_, broken, unmapped] = ["A", "B", "C"].map(|name| Film::new(name).write(&sources.join(name)));
    resize(&broken.join(MAP), 200);
    fs::remove_file(unmapped.join(MAP)).unwrap();
    let outcome = dcpfs!("copy", sources, drive, "--title=A").exits(0);
    assert!(!outcome.stderr.contains("error") && !outcome.stdout.contains("NOT COPIED"), "{outcome:?}");
    dcpfs!("copy", sources, drive, "--title=B").exits(1).says("error [unreadable-map]");
}

#[test]
fn volumes_can_be_copied_one_at_a_time_though_only_one_tells_the_name() {
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let volumes = film.cut(&scratch.at("in"), 2);
    strip_from_maps(&scratch.at("in"), "AnnotationText");
    for (first, flag) in [(0, "--archives"), (1, "--archives"), (0, "--title=Film"), (1, "--title=Film")] {
        let drive = scratch.folder(&format!("drive{first}{flag}"));
        dcpfs!("copy", flag, volumes[first], drive)
            .exits(1)
            .says(format!("Still wanted: volume {}", 2 - first));
        dcpfs!("copy", flag, volumes[1 - first], drive).exits(0).says(SAFE);
        dcpfs!("copy", flag, scratch.at("in"), drive).exits(0).says("already there");
        assert_eq!(names(&drive).len(), 1);
        film.assert_is_in(&drive.join(&names(&drive)[0]));
    }
}

#[test]
fn a_drive_that_keeps_other_bytes_than_were_written_fails_the_read_back() {
    needs!("strace");
    let scratch = Scratch::new();
    let source = Film::new("Film").write(&scratch.at("film"));
    let copy = |drive: &Path, flags: &[&str]| {
        let mut strace = Command::new("strace");
        // It garbles the start of the picture on its way into the kernel, and only for that long.
        strace.args([
            "-fqo",
            "/dev/null",
            "-e",
            "inject=pwrite64:poke_enter=@arg2=ff:poke_exit=@arg2=06",
            "-P",
        ]);
        strace.arg(drive.join("film/.dcpfs-join/3")).arg(program());
        run(strace.arg("copy").args([&source, drive]).args(flags))
    };
    let unread = scratch.folder("unread");
    copy(&unread, &["--no-read-back"]).exits(0).says("and not read back");
    dcpfs!("check", unread).exits(1);
    let drive = scratch.folder("drive");
    assert!(!copy(&drive, &[]).exits(3).says("NOT COPIED").stdout.contains("safe to remove"));
    assert!(!drive.join("film").join(MAP).exists());
    dcpfs!("copy", source, drive).exits(0);
    dcpfs!("check", drive).exits(0);
}

#[test]
fn join_and_split_say_on_which_drive_they_make_a_folder() {
    let scratch = Scratch::new();
    let source = Film::new("Film").write(&scratch.at("film"));
    for command in ["join", "split"] {
        dcpfs!(command, source, scratch.at(command)).exits(0).says("is a new folder, on the drive that");
        let there = dcpfs!(command, source, scratch.folder(&format!("{command}-there"))).exits(0);
        assert!(!there.stderr.contains("new folder"));
    }
}

#[test]
fn ctrl_c_says_what_is_kept_and_its_command_can_be_pasted() {
    needs!("strace");
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let source = film.write(&scratch.at("film"));
    for (command, inner) in [("copy", "film"), ("join", ""), ("split", "")] {
        let drive = scratch.folder(&format!("Jo's $drive for {command}"));
        // Tests that a shell has started in the background would pass on that SIGINT is ignored.
        let mut strace = Command::new("env");
        strace.args(["--default-signal=INT", "strace"]);
        strace.args(["-fqo", "/dev/null", "-e", "inject=renameat2:signal=INT:when=2"]);
        // So that it can't finish before the signal is seen.
        strace.args(["-e", "inject=pwrite64:delay_enter=300ms"]);
        let stopped = run(strace.arg(program()).arg(command).args([&source, &drive]));
        let stopped = stopped.says("Stopped. What was copied is kept in").says("same command again");
        assert_eq!(stopped.code, None);
        shell(stopped.stderr.split(" run: ").nth(1).unwrap().lines().next().unwrap(), &[]).exits(0);
        assert!(walk(&drive).iter().all(|path| !path.contains(".dcpfs")));
        dcpfs!(command, source, drive).exits(0);
        dcpfs!("check", drive.join(inner)).exits(0);
    }
}

mod as_root {
    use super::*;

    #[test]
    fn a_file_system_that_servers_may_not_read_gets_a_warning() {
        needs!(root, "mke2fs");
        let (scratch, image) = (Scratch::new(), "ext3.img");
        let source = Film::new("Film").write(&scratch.at("film"));
        let foreign = Cleared::tmpfs(&scratch.at("foreign"), 1 << 20);
        dcpfs!("copy", source, foreign.0).exits(0).says("is tmpfs, which cinema servers may not read");
        succeed(
            Command::new("mke2fs").args(["-q", "-t", "ext3", "-I", "128"]).arg(scratch.at(image)).arg("16M"),
        );
        let usual = Cleared::mount(&["-o", "loop"], &scratch.at(image), &scratch.at("usual"));
        assert_eq!(dcpfs!("copy", source, usual.0).exits(0).stderr, "");
    }

    #[test]
    fn a_full_drive_says_what_is_kept_and_the_next_run_goes_on() {
        needs!(root);
        let (scratch, films) = (Scratch::new(), ["A", "B"].map(|name| Film::sized(name, 400_000)));
        let sources = films.each_ref().map(|film| film.write(&scratch.at(&film.title)));
        let drive = Cleared::tmpfs(&scratch.at("drive"), 1_000_000);
        write(&drive.0.join("other"), [1; 300_000]);
        let full = dcpfs!("copy", sources[0], sources[1], drive.0).exits(3).says("not enough space");
        assert!(!full.says("A: copied").says("not copied: B").stdout.contains("Everything"));
        fs::remove_file(drive.0.join("other")).unwrap();
        dcpfs!("copy", sources[0], sources[1], drive.0).exits(0).says("A: already there");
        films[1].assert_is_in(&drive.0.join("B"));
    }
}
