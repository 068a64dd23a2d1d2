//! A verdict covers all that the user named, or says what it leaves out.

use std::fs;
use std::path::Path;

use super::packages::*;
use crate::support::*;
use crate::{dcpfs, needs};

/// Beside the sound package in `drive/good`, every command warns with this code and these words.
#[track_caller]
fn assert_all_warn(scratch: &Scratch, code: &str, words: &str) {
    let (drive, label) = (scratch.at("drive"), format!("warning [{code}]"));
    dcpfs!("ls", drive).exits(0).says(&label).says(words);
    dcpfs!("verify", drive).exits(0).says(&label).says("NOT CHECKED");
    dcpfs!("verify", "--strict", drive).exits(1).says(words);
    dcpfs!("join", drive, scratch.at("joined")).exits(0).says(&label);
    dcpfs!("split", drive, scratch.at("split"), "--volume-size=30K").exits(0).says(&label);
    assert!(Mount::new(&drive).log().contains(&label));
    await_finding(&Mount::with(&[drive], &["--watch"]), code, words);
}

fn drive_with_a_sound_package() -> Scratch {
    let scratch = Scratch::new();
    moor().write(&scratch.at("drive/good"));
    scratch
}

#[test]
fn a_package_without_a_map_is_named() {
    needs!(fuse);
    for kept in ["PKL.xml", "CPL.xml", "sound.mxf"] {
        let scratch = drive_with_a_sound_package();
        write(&scratch.at("drive/half").join(kept), &Film::new("Half").asset(kept).bytes);
        assert_all_warn(&scratch, "unmapped-package", "half");
    }
}

#[test]
fn a_package_that_the_map_beside_it_leaves_out_is_named() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), two_trailers());
    let map = film.write(&scratch.at("drive/good")).join(MAP);
    for asset in film.assets.iter().filter(|asset| asset.path.contains("Elm")) {
        edit(&map, &entry_in(&map, asset), "");
    }
    assert_all_warn(&scratch, "unmapped-package", "PKL_Elm.xml");
}

#[test]
fn an_unfinished_join_is_named() {
    needs!(fuse);
    let scratch = drive_with_a_sound_package();
    let volumes = Film::new("Half").cut(&scratch.at("cut"), 2);
    dcpfs!("join", volumes[1], scratch.at("drive/half")).exits(1);
    assert_all_warn(&scratch, "unfinished-copy", "half");
    dcpfs!("verify", scratch.at("drive/half")).exits(1).says("unfinished copy, split or join");
}

#[test]
fn an_unfinished_split_is_named() {
    let scratch = drive_with_a_sound_package();
    let source = Film::new("Half").write(&scratch.at("source"));
    flip_bit(&source.join("sound.mxf"), 5000);
    dcpfs!("split", source, scratch.at("drive/half"), "--volume-size=30K").exits(1);
    assert_eq!(dcpfs!("verify", "--json", scratch.at("drive")).exits(0).faults(), ["unfinished-copy"]);
}

#[test]
fn folders_below_the_depth_are_named_with_the_flag() {
    needs!(fuse);
    let scratch = drive_with_a_sound_package();
    let deep = Film::new("Deep").write(&scratch.at("drive/1/2/3/4/5"));
    flip_bit(&deep.join("sound.mxf"), 5000);
    assert_all_warn(&scratch, "too-deep", "--depth");
    dcpfs!("verify", "--depth=5", scratch.at("drive")).exits(1).says("hash-mismatch");
}

#[test]
fn a_packages_own_folders_are_not_too_deep() {
    let scratch = Scratch::new();
    let folder = subtitled(&subtitles(""), &[]).write(&scratch.at("film"));
    dcpfs!("verify", "--strict", "--depth=0", folder).exits(0);
}

#[test]
fn keys_and_other_files_that_are_not_copied_are_named() {
    let scratch = drive_with_a_sound_package();
    let drive = scratch.at("drive");
    write(&drive.join("keys/screen 2.xml"), "<DCinemaSecurityMessage/>");
    write(&drive.join("good/letter.pdf"), "To the projectionist");
    write(&drive.join("good/Thumbs.db"), "x");
    for outcome in [
        dcpfs!("join", drive, scratch.at("joined")),
        dcpfs!("join", drive, scratch.at("title"), "--title=Moor"),
        dcpfs!("split", drive, scratch.at("split"), "--volume-size=30K"),
        dcpfs!("split", drive, scratch.at("dry"), "--volume-size=30K", "--dry-run"),
    ] {
        let outcome = outcome.exits(0).says("screen 2.xml: it is a KDM").says("letter.pdf");
        assert!(!outcome.stderr.contains("Thumbs"));
    }
    dcpfs!("verify", "--strict", drive).exits(0);
}

#[test]
fn no_copy_succeeds_after_an_error() {
    let faults: [fn(&Path); 2] = [
        |drive| fs::remove_file(drive.join("good/unlisted.png")).unwrap(),
        |drive| write(&drive.join("other").join(MAP), "<AssetMap"),
    ];
    for fault in faults {
        let (scratch, mut film) = (Scratch::new(), moor());
        film.assets.push(plain_file("unlisted.png", "pixels"));
        film.write(&scratch.at("drive/good"));
        let drive = scratch.at("drive");
        fault(&drive);
        dcpfs!("verify", drive).exits(1);
        dcpfs!("join", drive, scratch.at("joined")).exits(1).says("error [");
        dcpfs!("split", drive, scratch.at("split"), "--volume-size=30K").exits(1).says("error [");
        assert!(!scratch.at("joined").join(MAP).exists() && !scratch.at("split").exists());
    }
}

#[test]
fn a_source_that_is_not_there_fails_beside_a_sound_one() {
    let scratch = drive_with_a_sound_package();
    dcpfs!("verify", scratch.at("drive"), scratch.at("misspelt")).exits(1);
    dcpfs!("join", scratch.at("drive"), scratch.at("misspelt"), scratch.at("joined")).exits(1);
}

#[test]
fn recycle_bins_are_passed_over_in_silence() {
    let scratch = drive_with_a_sound_package();
    for bin in ["#recycle", "@Recycle", ".recycle", ".Trash-1000", "$Recycle.Bin"] {
        Film::new(bin).write(&scratch.at("drive").join(bin).join("deleted"));
    }
    assert_eq!(
        states(&dcpfs!("verify", "--strict", "--json", scratch.at("drive")).exits(0)),
        ["Moor complete"]
    );
    assert_eq!(dcpfs!("join", scratch.at("drive"), scratch.folder("joined")).exits(0).stderr, "");
}
