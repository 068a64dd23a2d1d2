//! A wrong file in an earlier copy goes only when its replacement is whole and proved.

use super::*;
use crate::{dcpfs, needs};

/// A source, a drive, and the film's copy on that, whose picture is wrong.
fn damaged_copy(scratch: &Scratch, film: &Film) -> [PathBuf; 3] {
    let (source, drive) = (film.write(&scratch.at("film")), scratch.folder("drive"));
    dcpfs!("copy", source, drive).exits(0);
    flip_bit(&drive.join("film/picture.mxf"), 500);
    [source, drive.clone(), drive.join("film")]
}

#[test]
fn a_source_that_is_wrong_elsewhere_leaves_the_damaged_copy_as_it_is() {
    let scratch = Scratch::new();
    let [source, drive, copy] = damaged_copy(&scratch, &Film::new("Film"));
    flip_bit(&source.join("picture.mxf"), 9000);
    let before = fingerprints(&copy);
    let outcome = dcpfs!("copy", source, drive).exits(1).says("could not be mended");
    assert!(!outcome.stdout.contains("you can remove"));
    assert_eq!(fingerprints(&copy), before);
}

#[test]
fn a_file_that_differs_is_not_replaced_unless_the_folders_own_list_states_its_hash() {
    let mut unhashed = Film::new("Film");
    let hash = unhashed.picture().hash();
    unhashed.assets[0].replace(&format!("<Hash>{hash}</Hash>"), "");
    for (film, loses_list) in [(unhashed, false), (Film::new("Film"), true)] {
        let scratch = Scratch::new();
        let [source, drive, copy] = damaged_copy(&scratch, &film);
        if loses_list {
            std::fs::remove_file(copy.join("PKL.xml")).unwrap();
        }
        let before = fingerprints(&copy);
        dcpfs!("copy", source, drive).exits(3).says("picture.mxf is in the way");
        assert_eq!(fingerprints(&copy), before);
    }
}

#[test]
fn documents_that_a_pulled_drive_left_empty_or_blank_are_written_again() {
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let (source, drive) = (film.write(&scratch.at("film")), scratch.folder("drive"));
    dcpfs!("copy", source, drive).exits(0);
    for name in [MAP, INDEX, "PKL.xml", "CPL.xml"] {
        resize(&drive.join("film").join(name), 0);
        dcpfs!("copy", source, drive).exits(0).says(format!("other bytes: {name}"));
        let size = source.join(name).metadata().unwrap().len();
        [40, size].into_iter().for_each(|size| resize(&drive.join("film").join(name), size));
        dcpfs!("copy", source, drive).exits(0).says(format!("other bytes: {name}"));
        assert_eq!(contents(&drive.join("film")), contents(&source));
    }
}

#[test]
fn a_replacement_that_reads_back_wrong_replaces_nothing() {
    needs!("strace");
    let scratch = Scratch::new();
    let [source, drive, copy] = damaged_copy(&scratch, &Film::new("Film"));
    let before = fingerprints(&copy);
    let mut garbling = tampered("pwrite64:poke_enter=@arg2=ff:poke_exit=@arg2=06");
    run(garbling.args(["copy", "--no-read-back"]).args([&source, &drive])).exits(3).says("old one is left");
    assert_eq!(fingerprints(&copy), before);
}

#[test]
fn a_title_out_of_a_damaged_package_is_found_again_and_mended() {
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let extra = Asset::track("", "extra.mxf", 5000);
    let source = Film::listing("Film", &[&film.assets[1..], &[extra]].concat()).write(&scratch.at("film"));
    let drive = scratch.folder("drive");
    flip_bit(&source.join("extra.mxf"), 999);
    let outcome = dcpfs!("copy", source, drive, "--title=Film").exits(0).says("warning [hash-mismatch]");
    assert!(!outcome.stderr.contains("error"));
    dcpfs!("copy", source, drive, "--title=Film").exits(0).says("already there").says("remove the copy");
    flip_bit(&drive.join("Film/picture.mxf"), 999);
    dcpfs!("copy", source, drive, "--title=Film").exits(0).says("other bytes: picture.mxf");
    assert_eq!(names(&drive), ["Film"]);
    dcpfs!("check", drive).exits(0);
}

mod as_root {
    use super::*;

    #[test]
    fn a_drive_with_no_room_for_the_replacement_keeps_the_damaged_file() {
        needs!(root);
        let scratch = Scratch::new();
        let _drive = Cleared::tmpfs(&scratch.at("drive"), 1_000_000);
        let [source, drive, copy] = damaged_copy(&scratch, &Film::sized("Film", 600_000));
        let before = fingerprints(&copy);
        dcpfs!("copy", source, drive).exits(3).says("not enough space").says("is whole: picture.mxf");
        assert_eq!(fingerprints(&copy), before);
    }
}
