//! The life of a mount: detaching, refusals, signals and unmounting.

use std::fs;
use std::process::Command;

use rustix::process::Signal;

use crate::support::*;
use crate::{dcpfs, needs};

#[test]
fn it_detaches_answers_at_once_and_removes_only_the_folders_that_it_made() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let volumes = film.cut(&scratch.at("a, b"), 3);
    scratch.folder("old");
    for path in ["old", "new/my film"] {
        let point = Cleared(scratch.at(path));
        let mounted = dcpfs!("mount", volumes[2], volumes[0].join(MAP), volumes[1], point.0).exits(0);
        film.assert_is_in(&point.0);
        assert_eq!(mounted.stderr, "");
        mounted.says("from 3 volumes").says(format!("{}/by-uuid", point.0.display()));
        dcpfs!("mount", scratch.at("a, b"), point.0).exits(3).says("mounted there already");
        dcpfs!("unmount", point.0).exits(0).says("The drives are free");
        assert!(!is_mounted(&point.0));
    }
    assert_eq!(names(&scratch.at("")), ["a, b", "old"]);
}

#[test]
fn relative_paths_outlive_the_working_folder() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    film.cut(&scratch.at("drives"), 2);
    let point = Cleared(scratch.at("film"));
    succeed(Command::new(program()).args(["mount", "drives", "film"]).current_dir(scratch.at("")));
    film.assert_is_in(&point.0);
    succeed(Command::new(program()).args(["unmount", "film/"]).current_dir(scratch.at("")));
}

#[test]
fn each_signal_unmounts_even_with_a_file_open() {
    needs!(fuse);
    let scratch = Scratch::new();
    Film::new("Film").cut(&scratch.at(""), 2);
    for stop in [Signal::INT, Signal::TERM, Signal::HUP] {
        let mut mount = Mount::new(&scratch.at(""));
        let _open = (stop == Signal::TERM).then(|| mount.open("picture.mxf"));
        signal(mount.daemon.id(), stop);
        assert!(mount.daemon.wait().unwrap().success() && !is_mounted(&mount.point));
    }
}

#[test]
fn unmounting_with_a_file_open_says_so_and_the_file_still_reads() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    film.cut(&scratch.at(""), 2);
    let mount = Mount::new(&scratch.at(""));
    let file = mount.open("picture.mxf");
    dcpfs!("unmount", mount.point).exits(0).says("still open");
    assert_eq!(read_at(&file, 0, 30_000).unwrap(), film.picture().bytes);
}

#[test]
fn a_missing_volume_fails_the_mount_and_names_what_needs_it() {
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let volumes = film.cut(&scratch.at(""), 3);
    let refused = dcpfs!("mount", volumes[0], volumes[2], scratch.at("film")).exits(1);
    let refused = refused.says("volume 2 of 3 is missing").says("--allow-missing");
    refused.says(film.picture().id.to_string()).says("picture.mxf").says("sound.mxf");
    assert!(!scratch.at("film").exists());
}

#[test]
fn a_bad_mount_point_is_the_machines_fault_and_a_bad_flag_the_command_lines() {
    let scratch = Scratch::new();
    let source = Film::new("Film").write(&scratch.at("drive/film"));
    write(&scratch.at("full/file"), "");
    for (point, advice) in [
        ("full/file", "MOUNTPOINT: name an empty or new folder"),
        ("full/file/below", "name an empty or new folder"),
        ("full", "not empty"),
        ("drive", "would hide the source"),
        ("drive/film/inside", "would write to the volume"),
        ("/proc/dcpfs", "Name a folder where you may write"),
    ] {
        dcpfs!("mount", source, scratch.at(point)).exits(3).says(advice);
    }
    dcpfs!("unmount", source).exits(3).says("not a dcpfs mount");
    dcpfs!("mount", source).exits(2);
    dcpfs!("mount", "--cache-size", "much", source, scratch.at("m")).exits(2).says("such as 4G");
    dcpfs!("mount", scratch.at("nowhere"), scratch.at("m")).exits(1).says("nowhere: no such file");
}

mod as_root {
    use super::*;

    #[test]
    fn without_fuse_it_says_what_to_do() {
        needs!(root, fuse);
        let scratch = Scratch::new();
        let source = Film::new("Film").write(&scratch.at("film"));
        let script =
            r#"exec unshare --mount sh -ec 'mount -t tmpfs none /dev; exec "$@"' sh "$0" mount "$1" "$2""#;
        shell(script, &[&program(), &source, &scratch.at("m")]).exits(3).says("Install fuse3");
        assert!(!scratch.at("m").exists());
    }

    #[test]
    fn other_users_read_only_with_allow_other() {
        needs!(root, fuse);
        let scratch = Scratch::new();
        let source = Film::new("Film").write(&scratch.at("film"));
        for (flags, code) in [(&[][..], 1), (&["--allow-other"], 0)] {
            let mount = Mount::with(&[&source], flags);
            let script = r#"setpriv --reuid=nobody --regid=nogroup --clear-groups cat "$0""#;
            shell(script, &[&mount.at("picture.mxf")]).exits(code);
        }
    }

    #[test]
    fn a_desktop_user_mounts_reads_and_unmounts() {
        needs!(root, fuse);
        let (scratch, film) = (Scratch::new(), Film::sized("Film", 9_000_000));
        let program = copy_of_program(&scratch.at("dcpfs"));
        film.cut(&scratch.at("cut"), 3);
        film.write(&scratch.at("whole"));
        let script = r#"cd "$0"
            for source in cut whole; do
                ./dcpfs mount $source film; cmp film/picture.mxf whole/picture.mxf; ./dcpfs unmount film
            done
            test ! -e film; test "$(id -u)" != 0"#;
        let mut command = Command::new("bash");
        command.arg(needs::project("scripts/as-desktop-user")).args(["bash", "-ec", script]);
        run(command.arg(program.parent().unwrap())).exits(0).says("The drives are free");
    }

    #[test]
    fn a_remount_as_writable_does_not_open_the_sources_to_writing() {
        needs!(root, fuse);
        let (scratch, film) = (Scratch::new(), Film::new("Film"));
        let mount = Mount::new(&film.write(&scratch.at("film")));
        succeed(Command::new("mount").args(["-i", "-o", "remount,rw"]).arg(&mount.point));
        assert!(fs::write(mount.at("picture.mxf"), "x").is_err());
        film.assert_is_in(&scratch.at("film"));
    }
}
