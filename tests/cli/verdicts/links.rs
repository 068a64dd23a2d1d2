//! No link leads out of the sources, gives away a private file, or is written through.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;

use super::packages::*;
use crate::support::*;
use crate::{dcpfs, needs};

/// With its size and time, so that only the rule on links tells them apart.
fn make_lookalike(file: &Path, lookalike: &Path) {
    let metadata = fs::metadata(file).unwrap();
    write(lookalike, vec![b'S'; metadata.len() as usize]);
    open_to_write(lookalike).set_modified(metadata.modified().unwrap()).unwrap();
}

fn link(target: &Path, name: &Path) {
    fs::create_dir_all(name.parent().unwrap()).unwrap();
    symlink(target, name).unwrap();
}

#[test]
fn nothing_that_is_swapped_for_a_link_after_the_scan_is_followed() {
    needs!(fuse);
    let image = "drive/film/subs/0001.png";
    for swapped in [image, "drive/film/subs", "drive/film", "drive"] {
        for flags in [&["--library"][..], &["--library", "--no-passthrough"], &["--watch"]] {
            let scratch = Scratch::new();
            subtitled(&subtitles(""), &[plain_file("subs/0001.png", "pixels")])
                .write(&scratch.at("drive/film"));
            make_lookalike(&scratch.at(image), &scratch.at("outside").join(image));
            let mount = Mount::with(&[scratch.at("drive")], flags);
            eventually("it appears", || mount.at("film").exists());
            rename(&scratch.at(swapped), &scratch.at("moved"));
            link(&scratch.at("outside").join(swapped), &scratch.at(swapped));
            let (bytes, _) = read_until_error(&mount.at("film/subs/0001.png"));
            assert!(b"pixels".starts_with(&bytes), "{swapped}, {flags:?}");
        }
    }
}

#[test]
fn no_command_takes_a_file_from_outside_unless_it_is_told_to() {
    for file in ["sound.mxf", "PKL.xml", MAP] {
        let scratch = Scratch::new();
        let folder = moor().write(&scratch.at("film"));
        rename(&folder.join(file), &scratch.at("outside"));
        link(&scratch.at("outside"), &folder.join(file));
        dcpfs!("ls", folder).exits(1).says("outside the sources");
        dcpfs!("verify", folder).exits(1).says("outside the sources");
        dcpfs!("join", folder, scratch.at("joined")).exits(1).says("outside the sources");
        dcpfs!("split", folder, scratch.at("split"), "--volume-size=30K")
            .exits(1)
            .says("outside the sources");
        dcpfs!("verify", "--follow-symlinks", folder).exits(0);
    }
}

#[test]
fn nothing_is_written_through_a_link_in_a_destination() {
    let places = |work: &str| {
        let in_work = ["journal", "journal.new", "lock", "1", "2"].map(|name| format!("{work}/{name}"));
        [work, "picture.mxf", "subs", "subs/text.xml", MAP, INDEX]
            .map(String::from)
            .into_iter()
            .chain(in_work)
    };
    let of_split = places(".dcpfs-split").map(|place| format!("vol1/{place}")).chain(["vol1".into()]);
    let scratch = Scratch::new();
    let source = subtitled(&subtitles(""), &[]).write(&scratch.at("film"));
    write(&scratch.at("own/file"), "the user's");
    let before = fingerprints(&scratch.at("own"));
    let runs = places(".dcpfs-join").map(|place| (true, place)).chain(of_split.map(|place| (false, place)));
    for (is_join, place) in runs {
        for target in ["own", "own/file", "own/absent"] {
            let destination = scratch.at("destination");
            link(&scratch.at(target), &destination.join(&place));
            let outcome = match is_join {
                true => dcpfs!("join", source, destination),
                false => dcpfs!("split", source, destination, "--volume-size=1M"),
            };
            assert_eq!(fingerprints(&scratch.at("own")), before, "{place} to {target}");
            if outcome.code == Some(0) {
                dcpfs!("verify", destination).exits(0);
            } else {
                outcome.exits(3);
            }
            fs::remove_dir_all(destination).unwrap();
        }
    }
}

mod as_root {
    use super::*;

    #[test]
    fn a_link_to_another_drive_gives_other_users_only_what_they_could_read() {
        needs!(root, fuse);
        for (closed, mode) in [("media/other/sound.mxf", 0o600), ("media/other", 0o700)] {
            let (scratch, film) = (Scratch::new(), moor());
            let (media, folder) = (scratch.at("media"), film.write(&scratch.at("media/stick")));
            rename(&folder.join("sound.mxf"), &media.join("other/sound.mxf"));
            link("../other/sound.mxf".as_ref(), &folder.join("sound.mxf"));
            let shared = || Mount::with(&[&media], &["--allow-other", "--allow-missing", "--no-passthrough"]);
            film.assert_is_in(&shared().point);

            let mounted_before = shared();
            set_mode(&scratch.at(closed), mode);
            assert_gives_no_byte(&mounted_before.at("sound.mxf"));
            let mounted_after = shared();
            assert_gives_no_byte(&mounted_after.at("sound.mxf"));
            assert!(mounted_after.log().contains("private-link"));
            film.assert_is_in(&Mount::new(&media).point);
        }
    }
}
