//! Several copies of one package: all are checked, and the sound one is used.

use std::fs;
use std::path::Path;

use super::packages::*;
use crate::support::*;
use crate::{dcpfs, needs};

/// Those that show without a hash.
const PLAIN_FAULTS: [fn(&Path); 4] = [
    |file| fs::remove_file(file).unwrap(),
    |file| resize(file, 300),
    |file| blank_from(file, 0),
    |file| blank_from(file, 400),
];

/// With `file` at fault in one of the copies `a` and `b`, and then in the other.
fn with_either_copy_bad(file: &str, fault: fn(&Path), check: impl Fn(&Scratch, &Path)) {
    for bad in ["a", "b"] {
        let scratch = Scratch::new();
        for copy in ["a", "b"] {
            moor().write(&scratch.at("drives").join(copy));
        }
        let file = scratch.at("drives").join(bad).join(file);
        fault(&file);
        check(&scratch, &file);
    }
}

#[track_caller]
fn assert_blames_only(outcome: Outcome, file: &Path) {
    let json = outcome.exits(1).json();
    let mut errors =
        json["findings"].as_array().unwrap().iter().filter(|finding| finding["severity"] == "error");
    assert!(errors.all(|error| error["file"] == file.to_str().unwrap()), "{file:?}: {:#}", json["findings"]);
}

#[test]
fn verify_names_the_bad_copy() {
    for file in ["picture.mxf", "Moor.xml", "PKL.xml"] {
        for fault in PLAIN_FAULTS {
            with_either_copy_bad(file, fault, |scratch, file| {
                assert_blames_only(dcpfs!("verify", "--json", "--quick", scratch.at("drives")), file);
                assert_blames_only(dcpfs!("verify", "--json", scratch.at("drives")), file);
            });
        }
    }
}

#[test]
fn the_mount_serves_the_copy_that_is_whole() {
    needs!(fuse);
    for file in ["picture.mxf", "Moor.xml", "PKL.xml"] {
        for fault in PLAIN_FAULTS {
            with_either_copy_bad(file, fault, |scratch, _| {
                moor().assert_is_in(&Mount::new(&scratch.at("drives")).point)
            });
        }
    }
}

#[test]
fn join_and_split_turn_to_the_other_copy_when_a_hash_fails() {
    with_either_copy_bad(
        "picture.mxf",
        |file| flip_bit(file, ESSENCE),
        |scratch, file| {
            assert_blames_only(dcpfs!("verify", "--json", scratch.at("drives")), file);
            dcpfs!("join", scratch.at("drives"), scratch.at("joined")).exits(0);
            moor().assert_is_in(&scratch.at("joined"));
            dcpfs!("split", scratch.at("drives"), scratch.at("split"), "--volume-size=20K").exits(0);
            dcpfs!("verify", scratch.at("split")).exits(0);
        },
    );
}

#[test]
fn the_list_is_taken_from_the_copy_in_which_it_has_its_own_id() {
    let fault = |file: &Path| edit(file, &moor().assets[0].id.to_string(), &id("another").to_string());
    with_either_copy_bad("PKL.xml", fault, |scratch, file| {
        assert_blames_only(dcpfs!("verify", "--json", scratch.at("drives")), file);
        dcpfs!("join", scratch.at("drives"), scratch.at("joined")).exits(0);
        moor().assert_is_in(&scratch.at("joined"));
    });
}

#[test]
fn two_bad_sets_of_volumes_make_one_good_package() {
    let (scratch, film) = (Scratch::new(), moor());
    let (a, b) = (film.cut(&scratch.at("drives/a"), 2), film.cut(&scratch.at("drives/b"), 2));
    flip_bit(&a[0].join("picture.mxf.part1"), 5000);
    flip_bit(&b[1].join("picture.mxf.part2"), 5000);
    let json = dcpfs!("verify", "--json", scratch.at("drives")).exits(1).json();
    let errors = json["findings"].as_array().unwrap().iter().filter(|finding| finding["severity"] == "error");
    let files: Vec<&Path> = errors.map(|error| error["file"].as_str().unwrap().as_ref()).collect();
    assert_eq!(files, [a[0].join("picture.mxf.part1"), b[1].join("picture.mxf.part2")]);
    dcpfs!("join", scratch.at("drives"), scratch.at("joined")).exits(0);
    film.assert_is_in(&scratch.at("joined"));
}

#[test]
fn the_same_uuid_with_another_hash_is_no_copy() {
    needs!(fuse);
    let (scratch, first) = (Scratch::new(), Film::of("Moor", &[picture("Moor")]));
    let mut regraded = first.picture().clone();
    regraded.bytes[ESSENCE as usize] ^= 1;
    let (drives, folder) = (scratch.at("drives"), first.write(&scratch.at("drives/a")));
    Film::of("Regraded", &[regraded]).write(&drives.join("b"));
    fs::remove_file(folder.join("picture.mxf")).unwrap();
    assert_eq!(states(&dcpfs!("ls", "--json", drives).exits(1)), ["Moor damaged", "Regraded complete"]);
    dcpfs!("join", drives, scratch.at("joined"), "--title=Moor").exits(1);
    assert_gives_no_byte(&Mount::with(&[drives], &["--allow-missing"]).at("a/picture.mxf"));
}

#[test]
fn one_map_under_two_names_is_one_package() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), moor());
    let folder = film.write(&scratch.at("film"));
    fs::copy(folder.join(MAP), folder.join("ASSETMAP")).unwrap();
    assert_eq!(states(&dcpfs!("verify", "--strict", "--json", folder).exits(0)), ["Moor complete"]);
    film.assert_is_in(&Mount::new(&folder).point);
    assert_eq!(dcpfs!("join", folder, scratch.folder("joined")).exits(0).stderr, "");
    dcpfs!("split", folder, scratch.at("split"), "--volume-size=30K").exits(0);
}

#[test]
fn a_watched_package_stays_whole_while_its_copies_lose_different_files() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), moor());
    let (a, b) = (film.write(&scratch.at("drives/a")), film.write(&scratch.at("drives/b")));
    let mount = Mount::with(&[scratch.at("drives")], &["--watch"]);
    eventually("it appears", || mount.at("by-title/Moor").exists());
    fs::remove_file(a.join("picture.mxf")).unwrap();
    fs::remove_file(b.join("sound.mxf")).unwrap();
    await_finding(&mount, "damaged-copy", "a/picture.mxf");
    await_finding(&mount, "damaged-copy", "b/sound.mxf");
    film.assert_is_in(&mount.at("by-title/Moor"));
}
