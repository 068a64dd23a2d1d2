//! `dcpfs mount --verify`.

use std::fs;
use std::path::Path;

use crate::support::*;
use crate::{dcpfs, needs};

const SIZE: usize = 30_000_001;

fn cp(from: &Path, scratch: &Scratch) -> Outcome {
    shell(r#"cp -f "$0" "$1""#, &[from, &scratch.at("copy")])
}

#[test]
fn cp_fails_on_every_pass_for_one_flipped_bit_and_succeeds_for_the_rest() {
    needs!(fuse);
    for (volumes, chunk) in [(1, "vol1/picture.mxf"), (3, "vol2/picture.mxf.part2")] {
        let (scratch, film) = (Scratch::new(), Film::sized("Film", SIZE));
        film.cut(&scratch.at("cut"), volumes);
        flip_bit(&scratch.at("cut").join(chunk), 12_345);
        let mount = Mount::with(&[scratch.at("cut")], &["--verify"]);
        for _ in 0..3 {
            cp(&mount.at("picture.mxf"), &scratch).exits(1).says("Input/output error");
        }
        for asset in film.assets.iter().filter(|asset| asset.path != "picture.mxf") {
            cp(&mount.at(&asset.path), &scratch).exits(0);
            assert_bytes(&scratch.at("copy"), &asset.bytes);
        }
        let file = mount.open("picture.mxf");
        assert_errno(read_at(&file, SIZE as u64 - 1, 1), libc::EIO);
        assert_eq!(read_at(&file, 0, 99).unwrap(), film.picture().bytes[..99]);
        let wrong = format!("Hash WRONG\n  picture.mxf ({})\n\nHash right\n  CPL.xml", film.picture().id);
        dcpfs!("status", mount.point).exits(0).says(wrong).says("its packing list says");
    }
}

#[test]
fn a_sound_asset_is_read_from_its_drive_once() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), Film::sized("Film", SIZE));
    film.cut(&scratch.at("cut"), 3);
    let mount = Mount::with(&[scratch.at("cut")], &["--verify"]);
    cp(&mount.at("picture.mxf"), &scratch).exits(0);
    assert_bytes(&scratch.at("copy"), &film.picture().bytes);
    let status = dcpfs!("status", "--json", mount.point).exits(0).json();
    assert_eq!(
        status["verified"],
        serde_json::json!([{"id": film.picture().id, "path": "picture.mxf", "matches": true}])
    );
    let read = status["sets"][0]["volumes"][0]["drive_bytes_read"].as_u64().unwrap() as usize;
    assert!((SIZE..SIZE * 3 / 2).contains(&read), "{read}");
}

#[test]
fn what_a_seeking_reader_left_in_the_kernels_cache_does_not_let_a_copy_through() {
    needs!(fuse);
    for is_sound in [true, false] {
        let (scratch, film) = (Scratch::new(), Film::sized("Film", SIZE));
        let source = film.write(&scratch.at("film"));
        if !is_sound {
            flip_bit(&source.join("picture.mxf"), SIZE as u64 - 5);
        }
        let mount = Mount::with(&[source], &["--verify"]);
        read_at(&mount.open("picture.mxf"), 15_000_000, SIZE - 15_000_000).unwrap();
        for _ in 0..2 {
            cp(&mount.at("picture.mxf"), &scratch).exits((!is_sound).into());
        }
    }
}

#[test]
fn an_asset_that_decays_after_it_has_passed_fails_its_next_pass() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let picture = film.write(&scratch.at("film")).join("picture.mxf");
    let mount = Mount::with(&[scratch.at("film")], &["--verify"]);
    cp(&mount.at("picture.mxf"), &scratch).exits(0);
    eventually("it is closed", || mount.status()["open_assets"] == serde_json::json!([]));
    let time = fs::metadata(&picture).unwrap().modified().unwrap();
    flip_bit(&picture, 7);
    open_to_write(&picture).set_modified(time).unwrap();
    cp(&mount.at("picture.mxf"), &scratch).exits(1);
}

#[test]
fn a_pass_that_was_broken_off_vouches_for_no_new_one_and_is_finished_by_one_that_resumes() {
    needs!(fuse);
    for resumes in [false, true] {
        let (scratch, film) = (Scratch::new(), Film::sized("Film", SIZE));
        let picture = film.write(&scratch.at("film")).join("picture.mxf");
        let time = fs::metadata(&picture).unwrap().modified().unwrap();
        let decay = || {
            flip_bit(&picture, 7);
            open_to_write(&picture).set_modified(time).unwrap();
        };
        resumes.then(decay);
        let mount = Mount::with(&[scratch.at("film")], &["--verify"]);
        read_at(&mount.open("picture.mxf"), 0, 9_000_000).unwrap();
        eventually("it is closed", || mount.status()["open_assets"] == serde_json::json!([]));
        (!resumes).then(decay);
        let start = if resumes { 9_000_000 } else { 0 };
        assert_errno(read_at(&mount.open("picture.mxf"), start as u64, SIZE - start), libc::EIO);
    }
}

#[test]
fn a_corrupt_copy_that_arrives_while_the_sound_one_is_open_fails() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), Film::sized("Film", 12_000_000));
    let (folder, spare) = (film.write(&scratch.at("watched/film")), scratch.at("spare"));
    shell(r#"cp -a "$0" "$1""#, &[&folder, &spare]).exits(0);
    flip_bit(&spare.join("picture.mxf"), 5_000_000);
    shell(r#"touch -r "$0"/picture.mxf "$1"/picture.mxf"#, &[&folder, &spare]).exits(0);
    let mount = Mount::with(&[scratch.at("watched")], &["--watch", "--verify"]);
    let is_shown = || names(&mount.point).contains(&"film".into());
    eventually("it appears", is_shown);
    let _held = mount.open("film/picture.mxf");
    cp(&mount.at("film/picture.mxf"), &scratch).exits(0);
    rename(&folder, &scratch.at("away"));
    eventually("it goes", || !is_shown());
    rename(&spare, &folder);
    eventually("the copy appears", is_shown);
    assert_errno(fs::read(mount.at("film/picture.mxf")), libc::EIO);
}
