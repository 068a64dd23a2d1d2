//! `dcpfs join`.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::*;
use crate::{dcpfs, needs};

const STATE: &str = ".dcpfs-join";

#[test]
fn it_writes_what_the_mount_shows_from_volumes_in_every_style_and_order() {
    needs!(fuse, "diff");
    let scratch = Scratch::new();
    let [smpte, interop] = sample_packages(&scratch);
    assert_joins_in_any_order(&[smpte.clone(), smpte, interop.clone(), interop]);
}

/// Cuts each package in the next of the `STYLES`, joins it in three orders, and compares that with its mount.
pub fn assert_joins_in_any_order(packages: &[PathBuf]) {
    for (package, style) in packages.iter().zip(STYLES.iter().cycle()) {
        let scratch = Scratch::new();
        let cut = volumes_py("cut", package, &scratch.at("cut"), &["--style", style]);
        let mount = Mount::new(&cut);
        for order in ["123", "321", "231"] {
            let joined = scratch.at(order);
            for number in order.chars() {
                let outcome = dcpfs!("join", cut.join(format!("vol{number}")), joined);
                if outcome.code == Some(0) {
                    break;
                }
                outcome.exits(1).says("Still wanted: volume");
                assert!(!names(&joined).iter().any(|name| name.starts_with("ASSETMAP")));
            }
            shell(r#"diff -r "$0" "$1""#, &[&mount.point, &joined]).exits(0);
        }
    }
}

#[test]
fn it_says_which_volumes_are_still_wanted_and_takes_one_twice() {
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let (volumes, joined) = (film.cut(&scratch.at("cut"), 4), scratch.at("joined"));
    dcpfs!("join", volumes[2], joined).exits(1).says("volumes 1-2,4 of 4 of Film");
    dcpfs!("join", volumes[2], joined).exits(1).says("Copied 0 B");
    dcpfs!("join", volumes[0], volumes[3], joined).exits(1).says("volume 2 of 4");
    assert_eq!(names(&joined), [STATE, "CPL.xml", "PKL.xml"]);
    dcpfs!("join", volumes[1], joined).exits(0);
    film.assert_is_in(&joined);
    dcpfs!("join", scratch.at("cut"), joined).exits(0).says("Copied 0 B");
    dcpfs!("join", volumes[1], joined).exits(3).says("holds a package already");
    film.assert_is_in(&joined);
}

#[test]
fn a_corrupt_chunk_leaves_neither_its_asset_nor_a_map_and_a_mended_one_finishes() {
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let (volumes, joined) = (film.cut(&scratch.at("cut"), 2), scratch.at("joined"));
    let chunk = volumes[1].join("picture.mxf.part2");
    flip_bit(&chunk, 5);
    dcpfs!("join", volumes[1], joined).exits(1);
    dcpfs!("join", volumes[0], joined)
        .exits(1)
        .says(film.picture().id.to_string())
        .says(chunk.to_str().unwrap());
    assert_eq!(names(&joined), [STATE, "CPL.xml", "PKL.xml", "sound.mxf"]);
    dcpfs!("join", scratch.at("cut"), joined).exits(1).says("hash-mismatch");
    flip_bit(&chunk, 5);
    dcpfs!("join", scratch.at("cut"), joined).exits(0).says("Copied 30.00 kB");
    film.assert_is_in(&joined);
}

#[test]
fn a_kept_chunk_gives_way_to_a_mended_one() {
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let (volumes, joined) = (film.cut(&scratch.at("cut"), 3), scratch.at("joined"));
    resize(&volumes[1].join("picture.mxf.part2"), 99);
    dcpfs!("join", volumes[1], joined).exits(1);
    dcpfs!("join", volumes[0], volumes[2], joined).exits(1).says("short-chunk");
    film.cut(&scratch.at("cut"), 3);
    dcpfs!("join", volumes[1], joined).exits(0);
    film.assert_is_in(&joined);
}

#[test]
fn nothing_that_it_did_not_write_is_overwritten_or_written_through() {
    let scratch = Scratch::new();
    let source = Film::of("Film", &[Asset::track("", "reel/a.mxf", 3000)]).write(&scratch.at("film"));
    let strangers: [fn(&Path); 5] = [
        |folder| write(&folder.join("reel/a.mxf"), "mine"),
        |folder| write(&folder.join("reel/a.mxf"), [0; 3000]),
        |folder| write(&folder.join("reel"), "mine"),
        |folder| write(&folder.join("ASSETMAP"), "mine"),
        |folder| std::os::unix::fs::symlink("..", folder.join("reel")).unwrap(),
    ];
    for (number, stranger) in strangers.into_iter().enumerate() {
        for command in ["join", "split"] {
            let folder = scratch.folder(&format!("{command}{number}"));
            stranger(&folder);
            let before = fingerprints(&folder);
            dcpfs!(command, source, folder).exits(3);
            assert!(fingerprints(&folder).contains(&before[0]) && !folder.join(MAP).exists());
        }
    }
    assert!(!scratch.at("a.mxf").exists());
    dcpfs!("join", source, source.join("inner")).exits(3).says("would change the volume");
    dcpfs!("join", source, source).exits(3).says("would change the volume");
    assert!(!source.join("inner").exists() && !source.join(STATE).exists());
}

#[test]
fn volumes_of_another_package_are_never_mixed_in() {
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let (volumes, others) =
        (film.cut(&scratch.at("cut"), 2), Film::new("Other").cut(&scratch.at("other"), 2));
    let joined = scratch.at("joined");
    dcpfs!("join", volumes[0], others[1], joined).exits(2).says("--title");
    dcpfs!("join", volumes[0], joined).exits(1);
    dcpfs!("join", others[1], joined)
        .exits(1)
        .says("volume 2 of 2 of Film")
        .says("no part of this join: Other");
    dcpfs!("split", others[0].parent().unwrap(), joined).exits(3).says("unfinished join");
    dcpfs!("ls", joined).exits(1).says("unfinished copy, split or join");
    dcpfs!("join", others[0], joined, "--title=Other").exits(3).says("unfinished join of Film");
    dcpfs!("join", others[1], volumes[1], joined).exits(0);
    film.assert_is_in(&joined);
}

#[test]
fn a_title_comes_with_the_packages_that_it_draws_on_even_through_one_drive_bay() {
    needs!(fuse, "diff");
    let (scratch, original) = (Scratch::new(), Film::new("Original"));
    let version =
        Film::version("Dubbed", &[Asset::track("dub", "sound.mxf", 7000)], &[original.picture().clone()]);
    let (vf, ov) = (version.write(&scratch.at("all/vf")), original.cut(&scratch.at("all/ov"), 2));
    let other = Film::new("Other");
    other.write(&scratch.at("all/other"));
    let mount = Mount::new(&scratch.at("all"));

    dcpfs!("join", scratch.at("all"), scratch.at("at-once"), "--title=Dubbed").exits(0);
    let bay = scratch.at("one-by-one");
    dcpfs!("join", vf, bay, "--title=Dubbed").exits(1).says("Still wanted: the original version");
    dcpfs!("join", ov[1], bay, "--title=Dubbed").exits(1).says("volume 1 of 2 of Original");
    dcpfs!("join", ov[0], bay).exits(0);
    for joined in [scratch.at("at-once"), bay] {
        shell(r#"diff -r "$0" "$1""#, &[&mount.at("by-title/Dubbed"), &joined]).exits(0);
    }
    dcpfs!("join", scratch.at("all"), scratch.at("other"), "--title", other.asset("CPL.xml").id.to_string())
        .exits(0);
    other.assert_is_in(&scratch.at("other"));
    dcpfs!("join", scratch.at("all"), scratch.at("none"), "--title=None")
        .exits(1)
        .says("\"Dubbed\", \"Original\"");
    assert!(!scratch.at("none").exists());
}

#[test]
fn a_misspelt_title_is_caught_with_the_compositions_and_costs_nothing() {
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let volumes = film.cut(&scratch.at("cut"), 3);
    for (joined, flag) in [(scratch.at("a"), "--title=Film"), (scratch.at("b"), "--depth=4")] {
        dcpfs!("join", volumes[1], joined, "--title=Flim").exits(1).says("Still wanted");
        dcpfs!("join", volumes[0], joined, "--title=Flim").exits(1).says("There are: \"Film\"");
        dcpfs!("join", volumes[0], volumes[2], joined, flag).exits(0);
        film.assert_is_in(&joined);
    }
}

#[test]
fn a_packing_list_that_was_mended_replaces_the_one_that_was_copied() {
    for command in ["join", "split"] {
        let (scratch, film) = (Scratch::new(), Film::new("Film"));
        let (source, copy) = (film.write(&scratch.at("film")), scratch.at("copy"));
        let (right, wrong) = (film.asset("sound.mxf").hash(), film.picture().hash());
        edit(&source.join("PKL.xml"), &right, &wrong);
        dcpfs!(command, source, copy).exits(1).says("hash-mismatch");
        write(&source.join("PKL.xml"), &film.asset("PKL.xml").bytes);
        dcpfs!(command, source, copy).exits(0);
        film.assert_is_in(&copy);
    }
}

#[test]
fn what_a_mount_renames_is_renamed() {
    needs!(fuse, "diff");
    let tracks = [".dcpfs-join/a.mxf", ".dcpfs-split/b.mxf"].map(|path| Asset::track("", path, 999));
    let scratch = Scratch::new();
    let source = Film::of("Film", &tracks).write(&scratch.at("film"));
    let mount = Mount::new(&source);
    for command in ["join", "split"] {
        dcpfs!(command, source, scratch.at(command)).exits(0);
        shell(r#"diff -r -x VOLINDEX.xml "$0" "$1""#, &[&mount.point, &scratch.at(command)]).exits(0);
    }
}

#[test]
fn on_a_terminal_it_asks_for_the_next_volume() {
    needs!("script");
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let (volumes, bay, joined) = (film.cut(&scratch.at("cut"), 3), scratch.at("bay"), scratch.at("joined"));
    rename(&volumes[2], &bay);
    let mut terminal = Terminal::run(&["join".as_ref(), &bay, &joined]);
    terminal.expect("Still wanted: volumes 1-2 of 3");
    dcpfs!("join", volumes[0], joined).exits(3).says("another dcpfs is writing");
    fs::remove_dir_all(&bay).unwrap();
    terminal.press("\n");
    terminal.expect("Still wanted: volumes 1-2 of 3");
    rename(&volumes[0], &bay);
    terminal.press("\n");
    terminal.expect("Still wanted: volume 2 of 3");
    terminal.press(&format!("'{}' \n", volumes[1].display()));
    assert_eq!(terminal.exit_code(), Some(0));
    film.assert_is_in(&joined);
}

/// Spelt out as `docs/split-join.md` describes it, so that no later release can stop reading it unnoticed.
#[test]
fn a_state_of_format_1_is_taken_up_and_a_later_format_refused() {
    let (scratch, film) = (Scratch::new(), Film::of("Film", &[Asset::track("", "picture.mxf", 3000)]));
    let (volumes, state) = (film.cut(&scratch.at("cut"), 2), scratch.at("joined").join(STATE));
    let (map, asset) = ("5368466ecd18c6f689c5c43945160d26", film.picture().id);
    write(&state.join(format!("map-{map}/smpte")), fs::read(volumes[1].join(MAP)).unwrap());
    write(&state.join("7"), [&[0; 1500], &film.picture().bytes[1500..]].concat());
    let chunk = r#"{"place":1,"reading":0,"origin":"/gone","stamp":{"size":1500,"modified_ns":5},"file":7,"offset":1500}"#;
    let records =
        format!("{{\"key\":\"{map}/{asset}\",\"chunks\":[{chunk}],\"name\":null}}\n{{\"key\":\"torn");
    for (format, code) in [(2, 3), (1, 0)] {
        write(&state.join("journal"), format!("{{\"format\":{format},\"job\":\"join\"}}\n{records}"));
        dcpfs!("join", volumes[0], scratch.at("joined")).exits(code);
    }
    film.assert_is_in(&scratch.at("joined"));
}
