//! `--watch`: packages that come and go.

use std::fs;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::sync::atomic::{AtomicBool, Ordering};

use crate::support::*;
use crate::{dcpfs, needs};

fn watch(scratch: &Scratch) -> Mount {
    Mount::with(&[scratch.folder("watched")], &["--watch"])
}

#[track_caller]
fn await_packages(mount: &Mount, expected: &[&str]) {
    eventually(&format!("it shows {expected:?}"), || {
        names(&mount.point).iter().filter(|name| !name.starts_with("by-")).eq(expected)
    });
}

#[track_caller]
fn await_finding(mount: &Mount, code: &str, words: &str) {
    let is_it = |finding: &serde_json::Value| finding["code"] == code && finding.to_string().contains(words);
    eventually(code, || mount.status()["findings"].as_array().unwrap().iter().any(is_it));
}

/// Runs `changes` while the package in `steady` is opened and read over and over.
fn while_reading(mount: &Mount, steady: &Film, changes: impl FnOnce() + Send) {
    let inode = || fs::metadata(mount.at("steady/picture.mxf")).unwrap().ino();
    let (first, is_done) = (inode(), AtomicBool::new(false));
    std::thread::scope(|scope| {
        let changer = scope.spawn(changes);
        while !is_done.swap(changer.is_finished(), Ordering::Relaxed) {
            steady.assert_is_in(&mount.at("steady"));
            assert_eq!(inode(), first);
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
    });
    assert_eq!(mount.status()["errors"], 0);
}

#[test]
fn a_package_appears_with_its_last_volume_and_goes_with_any() {
    needs!(fuse);
    let (scratch, steady, film) = (Scratch::new(), Film::new("Steady"), Film::new("Film"));
    let volumes = film.cut(&scratch.at("cut"), 3);
    steady.write(&scratch.at("watched/steady"));
    let mount = watch(&scratch);
    while_reading(&mount, &steady, || {
        rename(&volumes[2], &scratch.at("watched/c"));
        await_finding(&mount, "missing-volume", "volume 1 of 3");
        rename(&volumes[0], &scratch.at("watched/deep/er/a"));
        await_finding(&mount, "missing-volume", "deep/er/a");
        await_packages(&mount, &["steady"]);
        rename(&volumes[1], &scratch.at("watched/b"));
        await_packages(&mount, &["Film", "steady"]);
        film.assert_is_in(&mount.at("Film"));
        assert_bytes(&mount.at(&format!("by-uuid/{}", film.picture().id)), &film.picture().bytes);
        // A second copy of the steady package, and a stranger in its folder, change nothing.
        steady.write(&scratch.at("watched/a-copy"));
        write(&scratch.at("watched/steady/notes.txt"), "x");
        await_finding(&mount, "second-copy", "a-copy");
        rename(&scratch.at("watched/deep"), &scratch.at("away"));
        await_packages(&mount, &["steady"]);
        assert_eq!(names(&mount.at("by-title")), ["Steady"]);
    });
    assert!(mount.log().contains("Film has appeared") && mount.log().contains("Film has gone"));
}

#[test]
fn it_may_start_without_its_source_and_with_its_mount_point_inside_it() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let mount = Mount::with(&[scratch.at("later")], &["--watch"]);
    await_packages(&mount, &[]);
    film.write(&scratch.at("later/film"));
    await_packages(&mount, &["film"]);

    let inner = Cleared(scratch.at("later/mount"));
    dcpfs!("mount", "--watch", scratch.at("later"), inner.0).exits(0);
    Film::new("Second").write(&scratch.at("later/second"));
    eventually("it appears", || names(&inner.0) == ["by-title", "by-uuid", "film", "second"]);
    await_packages(&mount, &["film", "second"]);
    dcpfs!("unmount", inner.0).exits(0);
}

#[test]
fn a_file_that_has_its_full_size_is_not_shown_while_its_writer_has_it_open() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), Film::of("Film", &[Asset::track("", "reel/picture.mxf", 9000)]));
    let mount = watch(&scratch);
    let picture = film.write(&scratch.at("film")).join("reel/picture.mxf");
    write(&picture, [0; 9000]);
    let writer = open_to_write(&picture);
    rename(&scratch.at("film"), &scratch.at("watched/film"));
    // A package that is written later, and has had its quiet time, shows that the first has had its own.
    for witness in ["w1", "w2"] {
        Film::new(witness).write(&scratch.at("watched").join(witness));
        eventually("the witness appears", || mount.at(witness).exists());
    }
    await_finding(&mount, "being-written", "picture.mxf");
    assert!(!mount.log().contains("film has appeared"));
    writer.write_all_at(&film.asset("reel/picture.mxf").bytes, 0).unwrap();
    drop(writer);
    await_packages(&mount, &["film", "w1", "w2"]);
    film.assert_is_in(&mount.at("film"));
}

#[test]
fn other_content_under_the_same_names_gets_other_inodes_and_open_files_never_see_it() {
    needs!(fuse);
    let (scratch, old, new) = (Scratch::new(), Film::sized("Old", 9_000_000), Film::sized("New", 9_000_000));
    let folder = old.write(&scratch.at("watched/film"));
    let mount = Mount::with(&[scratch.at("watched")], &["--watch", "--no-passthrough"]);
    let inodes =
        || fingerprints(&mount.at("film")).into_iter().map(|(_, inode, ..)| inode).collect::<Vec<_>>();
    let (before, held) = (inodes(), mount.open("film/picture.mxf"));
    new.write(&folder);
    eventually("it is replaced", || {
        mount.at("by-title/New").exists()
            && fs::read(mount.at("film/CPL.xml")).is_ok_and(|bytes| bytes == new.asset("CPL.xml").bytes)
    });
    new.assert_is_in(&mount.at("film"));
    assert!(inodes().iter().all(|inode| !before.contains(inode)));
    assert_errno(read_at(&held, 0, 10), libc::EIO);
}

#[test]
fn a_sound_copy_in_place_of_a_corrupt_one_with_the_same_times_is_read_afresh() {
    needs!(fuse);
    for flag in ["--verify", "--no-passthrough"] {
        let (scratch, film) = (Scratch::new(), Film::new("Film"));
        let (sound, folder) = (film.write(&scratch.at("sound")), scratch.folder("watched").join("film"));
        shell(r#"cp -a "$0" "$1""#, &[&sound, &folder]).exits(0);
        flip_bit(&folder.join("picture.mxf"), 99);
        shell(r#"touch -r "$0"/picture.mxf "$1"/picture.mxf"#, &[&sound, &folder]).exits(0);
        let mount = Mount::with(&[scratch.at("watched")], &["--watch", flag]);
        await_packages(&mount, &["film"]);
        assert!(!fs::read(mount.at("film/picture.mxf")).is_ok_and(|bytes| bytes == film.picture().bytes));
        fs::remove_dir_all(&folder).unwrap();
        await_packages(&mount, &[]);
        rename(&sound, &folder);
        await_packages(&mount, &["film"]);
        film.assert_is_in(&mount.at("film"));
    }
}

#[test]
fn a_folder_is_seen_to_be_replaced_though_it_is_held_or_goes_with_its_parent() {
    needs!(fuse);
    let scratch = Scratch::new();
    let (inner, source) = (scratch.folder("top/parent/source/inner"), scratch.at("top/parent/source"));
    let mount = Mount::with(&[&source], &["--watch"]);
    for (folder, name) in [(&inner, "a"), (&source, "b")] {
        let _held = fs::File::open(folder).unwrap();
        fs::remove_dir_all(folder).unwrap();
        Film::new(name).write(&folder.join(name));
        await_packages(&mount, &[name]);
    }
    rename(&scratch.at("top"), &scratch.at("old"));
    Film::new("c").write(&source.join("c"));
    await_packages(&mount, &["c"]);
}

#[test]
fn a_package_appears_when_the_target_of_its_link_arrives() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let picture = film.write(&scratch.at("watched/film")).join("picture.mxf");
    rename(&picture, &scratch.at("picture.mxf"));
    std::os::unix::fs::symlink(scratch.folder("watched/pool").join("picture.mxf"), picture).unwrap();
    let mount = watch(&scratch);
    await_finding(&mount, "missing-chunk", "picture.mxf");
    rename(&scratch.at("picture.mxf"), &scratch.at("watched/pool/picture.mxf"));
    await_packages(&mount, &["film"]);
}

#[test]
fn a_package_appears_when_its_file_is_finished_through_a_hard_link() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let picture = film.write(&scratch.at("watched/film")).join("picture.mxf");
    resize(&picture, 1000);
    fs::hard_link(&picture, scratch.at("download")).unwrap();
    let mount = watch(&scratch);
    eventually("it is found", || mount.status()["sets"] != serde_json::json!([]));
    await_packages(&mount, &[]);
    write(&scratch.at("download"), &film.picture().bytes);
    await_packages(&mount, &["film"]);
    film.assert_is_in(&mount.at("film"));
}

#[test]
fn a_file_that_changed_unannounced_is_found_again_though_other_reads_succeed() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let picture = film.write(&scratch.at("watched/film")).join("picture.mxf");
    fs::hard_link(picture, scratch.at("download")).unwrap();
    let mount = Mount::with(&[scratch.at("watched")], &["--watch", "--no-passthrough"]);
    await_packages(&mount, &["film"]);
    write(&scratch.at("download"), &film.picture().bytes);
    assert_errno(fs::read(mount.at("film/picture.mxf")), libc::EIO);
    assert_bytes(&mount.at("film/sound.mxf"), &film.asset("sound.mxf").bytes);
    eventually("it has its new time", || {
        let time = |path| fs::metadata(path).and_then(|metadata| metadata.modified()).ok();
        time(mount.at("film/picture.mxf")) == time(scratch.at("download"))
    });
    film.assert_is_in(&mount.at("film"));
}

#[test]
fn a_folder_outside_the_sources_appears_whenever_a_link_leads_to_it() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    std::os::unix::fs::symlink(scratch.at("pool/film"), scratch.folder("watched").join("link")).unwrap();
    film.write(&scratch.at("away"));
    let mount = Mount::with(&[scratch.at("watched")], &["--watch", "--follow-symlinks"]);
    for _ in 0..2 {
        rename(&scratch.at("away"), &scratch.at("pool/film"));
        await_packages(&mount, &["film"]);
        rename(&scratch.at("pool/film"), &scratch.at("away"));
        await_packages(&mount, &[]);
    }
}

#[test]
fn a_held_folder_that_has_gone_gives_an_error_and_not_an_empty_listing() {
    needs!(fuse);
    let scratch = Scratch::new();
    let folder = Film::new("Film").write(&scratch.at("watched/film"));
    let mount = watch(&scratch);
    await_packages(&mount, &["film"]);
    let mut held = fs::read_dir(mount.at("film")).unwrap();
    rename(&folder, &scratch.at("away"));
    await_packages(&mount, &[]);
    assert_errno(held.next().unwrap(), libc::ESTALE);
}

#[test]
fn changes_that_a_remote_drive_does_not_announce_are_found_by_polling() {
    needs!(fuse, "bindfs");
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let _drive = ForeignMount::bindfs(&scratch.folder("server"), &scratch.at("watched/remote"));
    let mount = watch(&scratch);
    film.cut(&scratch.at("server"), 2);
    await_packages(&mount, &["Film"]);
    film.assert_is_in(&mount.at("Film"));
}

mod as_root {
    use super::*;

    #[track_caller]
    fn eject(drive: Cleared) {
        eventually("the idle drive can be unmounted", || {
            shell(r#"umount "$0""#, &[&drive.0]).code == Some(0)
        });
    }

    #[test]
    fn real_drives_come_go_and_return_elsewhere_and_no_other_passes_for_them() {
        needs!(root, fuse, "mke2fs");
        let (scratch, steady, film) = (Scratch::new(), Film::new("Steady"), Film::sized("Film", 24_000_000));
        let volumes = film.cut(&scratch.at("cut"), 2);
        // Its chunk has the name, size and time of the real one.
        let impostor = Film::sized("Impostor", 24_000_000).cut(&scratch.at("impostor"), 2).remove(1);
        let time = fs::metadata(volumes[1].join("picture.mxf.part2")).unwrap().modified().unwrap();
        open_to_write(&impostor.join("picture.mxf.part2")).set_modified(time).unwrap();
        steady.write(&scratch.at("watched/steady"));
        let mount = watch(&scratch);
        let bay = |name: &str| scratch.at("watched").join(name);

        let _first = Cleared::drive(&volumes[0], &bay("a"));
        while_reading(&mount, &steady, || {
            let second = Cleared::drive(&volumes[1], &bay("b"));
            await_packages(&mount, &["Film", "steady"]);
            assert_bytes(&mount.at("Film/sound.mxf"), &film.asset("sound.mxf").bytes);
            eject(second);
            await_packages(&mount, &["steady"]);
        });

        let second = Cleared::drive(&volumes[1], &bay("b"));
        await_packages(&mount, &["Film", "steady"]);
        let held = mount.open("Film/picture.mxf");
        eject(second);
        await_packages(&mount, &["steady"]);
        let _impostor = Cleared::drive(&impostor, &bay("b"));
        await_finding(&mount, "missing-volume", "watched/b");
        assert_errno(read_at(&held, 20_000_000, 99), libc::EIO);
        assert_eq!(read_at(&held, 0, 99).unwrap(), film.picture().bytes[..99]);

        let _returned = Cleared::drive(&volumes[1], &bay("elsewhere/c"));
        await_packages(&mount, &["Film", "steady"]);
        assert!(read_at(&held, 0, 24_000_000).unwrap() == film.picture().bytes);
    }

    #[test]
    fn a_drive_outside_the_sources_appears_when_it_is_mounted_where_a_link_leads() {
        needs!(root, fuse, "mke2fs");
        let (scratch, film) = (Scratch::new(), Film::new("Film"));
        std::os::unix::fs::symlink(scratch.folder("bay"), scratch.folder("watched").join("link")).unwrap();
        let mount = Mount::with(&[scratch.at("watched")], &["--watch", "--follow-symlinks"]);
        let drive = Cleared::drive(&film.write(&scratch.at("film")), &scratch.at("bay"));
        await_packages(&mount, &["bay"]);
        eject(drive);
        await_packages(&mount, &[]);
    }

    #[test]
    fn an_idle_mount_does_not_touch_its_drives() {
        needs!(root, fuse, "strace");
        let scratch = Scratch::new();
        let _drive = Cleared::tmpfs(&scratch.at("watched"), 1 << 20);
        Film::new("Film").cut(&scratch.at("watched"), 2);
        let mount = watch(&scratch);
        await_packages(&mount, &["Film"]);
        let trace = |during: &str| {
            let script = format!(
                r#"timeout 7 strace -fqy -e %file,%fstat,getdents64 -p {} 2>&1 & {during}; wait"#,
                mount.daemon.id()
            );
            shell(&script, &[&scratch.at("watched")]).stdout.contains("watched")
        };
        assert!(!trace("true"));
        assert!(trace(r#"for _ in 1 2 3 4 5; do sleep 1; touch "$0/x"; done"#));
    }

    #[test]
    fn a_read_error_that_passes_does_not_keep_a_package_out() {
        needs!(root, fuse, "strace");
        let scratch = Scratch::new();
        let mount = watch(&scratch);
        let mut strace = std::process::Command::new("strace");
        strace.arg("-P").arg(scratch.at("watched/film/PKL.xml"));
        strace.args([
            "-fo",
            "/dev/null",
            "-e",
            "pread64",
            "-e",
            "inject=pread64:error=EIO",
            "-p",
            &mount.daemon.id().to_string(),
        ]);
        let mut strace = strace.stderr(std::process::Stdio::piped()).spawn().unwrap();
        let mut said = [0; 99];
        let count = std::io::Read::read(strace.stderr.as_mut().unwrap(), &mut said).unwrap();
        let stop = Finally(|| drop((strace.kill(), strace.wait())));
        assert!(count > 0);
        Film::new("Film").write(&scratch.at("watched/film"));
        await_finding(&mount, "read-error", "PKL.xml");
        drop(stop);
        await_packages(&mount, &["film"]);
    }
}
