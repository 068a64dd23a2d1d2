//! Runs that are killed, and runs side by side.

use std::fs;
use std::process::Stdio;

use super::*;
use crate::{dcpfs, needs};

/// Kills `copy` at each call that changes a drive. `prepare` fills the drive, and `check` sees what is left.
fn kill_everywhere(sources: &Path, prepare: impl Fn(&Path), check: impl Fn(&Path)) {
    let drive = sources.with_file_name("drive");
    for call in ["fsync", "renameat", "renameat2", "unlinkat", "mkdir"] {
        for number in 1.. {
            fs::create_dir(&drive).unwrap();
            prepare(&drive);
            let mut killed = tampered(&format!("{call}:signal=KILL:when={number}"));
            let code = run(killed.arg("copy").args([sources, &drive])).code;
            check(&drive);
            fs::remove_dir_all(&drive).unwrap();
            if code.is_some() {
                assert_eq!(code, Some(0));
                break;
            }
        }
    }
}

#[test]
fn the_same_command_takes_up_its_own_folder_and_leaves_no_work_file() {
    needs!("strace");
    let (scratch, film) = (Scratch::new(), Film::encrypted("Film"));
    let sources = scratch.at("in");
    film.write(&sources.join("film"));
    write(&sources.join("key.xml"), film.key_message(1));
    let suffixed = format!("film.{}", &film.id.to_string()[..8]);
    let occupy =
        |drive: &Path| ["film", &suffixed].iter().for_each(|it| write(&drive.join(it).join("x"), ""));
    kill_everywhere(&sources, occupy, |drive| {
        dcpfs!("copy", sources, drive).exits(0);
        assert_eq!(names(drive), ["film", &suffixed, &format!("{suffixed}.2"), "key.xml"]);
        film.assert_is_in(&drive.join(format!("{suffixed}.2")));
    });
}

#[test]
fn a_version_file_that_has_got_no_further_than_its_original_goes_on_in_its_folder() {
    needs!("strace");
    let (scratch, original) = (Scratch::new(), Film::new("OV"));
    let version = Film::version("VF", &[Asset::track("VF", "dub.mxf", 500)], &[original.picture().clone()]);
    for (folders, number) in [(["a", "b"], 2), (["d", "c"], 2), (["e", "f"], 3)] {
        let (sources, drive) = (scratch.at(folders[0]), scratch.folder(folders[1]));
        original.write(&sources.join(folders[0]));
        version.write(&sources.join(folders[1]));
        let mut killed = tampered(&format!("renameat2:signal=KILL:when={number}"));
        assert_eq!(run(killed.args(["copy", "--title=VF"]).args([&sources, &drive])).code, None);
        dcpfs!("copy", "--title=VF", sources, drive).exits(0);
        assert_eq!(names(&drive), ["VF"]);
    }
}

#[test]
fn a_killed_repair_leaves_the_old_file_or_the_right_one_and_is_finished_by_the_next() {
    needs!("strace");
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let source = film.write(&scratch.at("film"));
    let mut damaged = film.clone();
    damaged.assets[2].bytes[500] ^= 1;
    let prepare = |drive: &Path| {
        // With the source's time, so that no stamp tells it from its replacement.
        let time = source.join("picture.mxf").metadata().unwrap().modified().unwrap();
        open_to_write(&damaged.write(&drive.join("film")).join("picture.mxf")).set_modified(time).unwrap();
    };
    kill_everywhere(&source, prepare, |drive| {
        let picture = fs::read(drive.join("film/picture.mxf")).unwrap();
        assert!(picture == film.picture().bytes || picture == damaged.picture().bytes);
        dcpfs!("copy", "--no-read-back", source, drive).exits(0);
        film.assert_is_in(&drive.join("film"));
    });
}

#[test]
fn a_second_run_over_a_whole_copy_writes_nothing_or_leaves_it_whole() {
    needs!("strace");
    let scratch = Scratch::new();
    let source = Film::new("Film").write(&scratch.at("film"));
    for command in ["copy", "join", "split"] {
        let drive = scratch.folder(command);
        dcpfs!(command, source, drive).exits(0);
        let code = run(tampered("renameat,renameat2,unlinkat:signal=KILL:when=2")
            .arg(command)
            .args([&source, &drive]))
        .code;
        assert_eq!(code, (command != "split").then_some(0));
        dcpfs!("verify", "--strict", drive).exits(0);
    }
}

#[test]
fn a_copy_that_was_killed_after_its_map_is_not_taken_apart_for_another_edition() {
    needs!("strace");
    for command in ["copy", "join", "split"] {
        let (scratch, film) = (Scratch::new(), Film::new("Film"));
        let (source, drive) = (film.write(&scratch.at("film")), scratch.folder("drive"));
        let copy = if command == "copy" { drive.join("film") } else { drive.clone() };
        for number in 1.. {
            run(tampered(&format!("fsync:signal=KILL:when={number}")).arg(command).args([&source, &drive]));
            if copy.join(MAP).exists() {
                break;
            }
            fs::remove_dir_all(&drive).and_then(|()| fs::create_dir(&drive)).unwrap();
        }
        assert!(walk(&copy).iter().any(|path| path.ends_with("journal")));
        dcpfs!(command, other_edition(&film).write(&source), drive).exits(if command == "copy" {
            0
        } else {
            3
        });
        film.assets.iter().for_each(|asset| assert_bytes(&copy.join(&asset.path), &asset.bytes));
    }
}

#[test]
fn runs_side_by_side_each_keep_their_kdm_though_the_names_are_the_same() {
    needs!("strace");
    let scratch = Scratch::new();
    let (drive, films) = (scratch.folder("drive"), ["A", "B", "C"].map(Film::encrypted));
    let runs = films.each_ref().map(|film| {
        let home = scratch.at(&format!("from {}", film.title));
        film.write(&home.join(&film.title));
        write(&home.join("key.xml"), film.key_message(1));
        // Each finds the name free, and then waits before it takes it.
        let mut slow = tampered("renameat2:delay_enter=300ms");
        isolated(slow.arg("copy").args([&home, &drive])).stdout(Stdio::null()).stderr(Stdio::null());
        slow.spawn().unwrap()
    });
    assert!(runs.into_iter().all(|mut run| run.wait().unwrap().success()));
    assert_eq!(names(&drive), ["A", "B", "C", "key.xml", "key_2.xml", "key_3.xml"]);
    for film in films {
        assert!(contents(&drive).values().any(|bytes| bytes == film.key_message(1).as_bytes()));
    }
}

#[test]
fn a_file_that_was_put_in_the_work_folder_stays() {
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let volumes = film.cut(&scratch.at("in"), 2);
    let joined = scratch.at("joined");
    dcpfs!("join", volumes[0], joined).exits(1);
    write(&joined.join(".dcpfs-join/notes.txt"), "volume 2 is at the lab");
    dcpfs!("join", volumes[1], joined).exits(0);
    assert_eq!(walk(&joined.join(".dcpfs-join")), ["notes.txt"]);
    dcpfs!("verify", joined).exits(0);
}
