//! A drive that hangs costs only its own files. Stopping bindfs makes one.

use std::fs::File;
use std::thread::{Scope, ScopedJoinHandle};

use rustix::process::Signal;

use crate::support::*;
use crate::{dcpfs, needs};

const READERS: usize = 300;
const SIZE: usize = READERS * (256 << 10);

/// `drives/hung/film` is behind bindfs, and `drives/sound` is not.
fn drives(scratch: &Scratch, size: usize) -> (Film, Film, ForeignMount) {
    let (film, sound) = (Film::sized("Film", size), Film::sized("Sound", 9_000_000));
    film.write(&scratch.at("behind/film"));
    sound.cut(&scratch.at("drives/sound"), 2);
    (film, sound, ForeignMount::bindfs(&scratch.at("behind"), &scratch.at("drives/hung")))
}

/// Returns once each reader's request has reached the daemon.
fn get_stuck<'a>(
    scope: &'a Scope<'a, '_>,
    mount: &Mount,
    files: &'a [File],
) -> Vec<ScopedJoinHandle<'a, std::io::Result<Vec<u8>>>> {
    let read =
        |(file, place): (&'a File, u64)| scope.spawn(move || read_at(file, place * (256 << 10) + 8192, 100));
    let readers = files.iter().zip(0..).map(read).collect();
    eventually("all are waiting", || {
        let cache = &mount.status()["cache"];
        cache["misses"].as_u64() >= Some(files.len() as u64)
    });
    readers
}

#[test]
fn other_drives_listings_and_new_packages_go_on_while_hundreds_wait_and_then_those_do_too() {
    needs!(fuse, "bindfs");
    let scratch = Scratch::new();
    let (film, sound, drive) = drives(&scratch, SIZE);
    std::os::unix::fs::symlink("hung/film", scratch.at("drives/link")).unwrap();
    let mount = Mount::with(&[scratch.at("drives")], &["--watch", "--io-timeout=10min"]);
    eventually("it appears", || mount.at("film").exists());
    let files: Vec<File> = (0..READERS).map(|_| mount.open("film/picture.mxf")).collect();
    drive.hang();
    std::thread::scope(|scope| {
        let _resume = Finally(|| drive.resume());
        let readers = get_stuck(scope, &mount, &files);
        sound.assert_is_in(&mount.at("Sound"));
        assert_eq!(walk(&mount.at("film")).len(), 6);
        Film::new("New").write(&scratch.at("drives/new"));
        eventually("a new package appears", || mount.at("new").exists());
        assert!(readers.iter().all(|reader| !reader.is_finished()));
        drive.resume();
        for (reader, place) in readers.into_iter().zip(0..) {
            assert_eq!(
                reader.join().unwrap().unwrap(),
                film.picture().bytes[place * (256 << 10) + 8192..][..100]
            );
        }
    });
}

#[test]
fn after_the_timeout_readers_get_errors_until_the_drive_answers_and_unmounting_works() {
    needs!(fuse, "bindfs");
    let scratch = Scratch::new();
    let (film, _, drive) = drives(&scratch, 30_000);
    let mount = Mount::with(&[scratch.at("drives")], &["--io-timeout=0.5"]);
    let _resume = Finally(|| drive.resume());
    drive.hang();
    assert_errno(std::fs::read(mount.at("film/picture.mxf")), libc::EIO);
    dcpfs!("status", mount.point).exits(0).says("hung").says("does not answer");
    drive.resume();
    eventually("it reads again", || {
        std::fs::read(mount.at("film/picture.mxf")).is_ok_and(|bytes| bytes == film.picture().bytes)
    });
    drive.hang();
    assert_errno(std::fs::read(mount.at("film/sound.mxf")), libc::EIO);
    dcpfs!("unmount", mount.point).exits(0);
    assert!(!is_mounted(&mount.point));
}

#[test]
fn a_signal_frees_the_readers_of_a_drive_that_stays_hung() {
    needs!(fuse, "bindfs");
    let scratch = Scratch::new();
    let (_, _, drive) = drives(&scratch, 9_000_000);
    let mount = Mount::with(&[scratch.at("drives")], &["--io-timeout=10min"]);
    let files = [mount.open("film/picture.mxf")];
    // With the source open, so that the daemon's exit has to wait for the drive.
    read_at(&files[0], 8_000_000, 1).unwrap();
    drive.hang();
    std::thread::scope(|scope| {
        let _resume = Finally(|| drive.resume());
        let reader = get_stuck(scope, &mount, &files).remove(0);
        signal(mount.daemon.id(), Signal::TERM);
        eventually("the reader gets its error", || reader.is_finished());
        assert!(reader.join().unwrap().is_err() && !is_mounted(&mount.point));
    });
}

#[test]
fn a_file_that_does_not_answer_costs_no_other_on_its_drive() {
    needs!(fuse, "python3");
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let source = film.write(&scratch.at("film"));
    let mount = Mount::with(&[&source], &["--io-timeout=1"]);
    // The holder of a lease who never gives it up keeps us from opening the file.
    let script = "import fcntl, signal, subprocess, sys\n\
                  signal.signal(signal.SIGIO, signal.SIG_IGN)\n\
                  file = open(sys.argv[1], 'r+')\n\
                  fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_WRLCK)\n\
                  assert subprocess.call(['cat', sys.argv[2] + '/picture.mxf']) == 1\n\
                  assert len(subprocess.check_output(['cat', sys.argv[2] + '/sound.mxf'])) == 9000";
    succeed(python().args(["-c", script]).args([&source.join("picture.mxf"), &mount.point]));
    eventually("it reads again", || std::fs::read(mount.at("picture.mxf")).is_ok());
    film.assert_is_in(&mount.point);
}

#[test]
fn every_command_gives_up_on_a_drive_that_is_hung_from_the_start() {
    needs!(fuse, "bindfs");
    let scratch = Scratch::new();
    let (_, _, drive) = drives(&scratch, 30_000);
    let (film, sound) = (scratch.at("drives/hung/film"), scratch.at("drives/sound"));
    let (out, point) = (scratch.folder("out"), Cleared(scratch.at("mount")));
    let helper = scratch.at("mount.dcpfs");
    std::os::unix::fs::symlink(program(), &helper).unwrap();
    let _resume = Finally(|| drive.resume());
    drive.hang();
    const TIMEOUT: &str = "--io-timeout=0.2";
    let files = [MAP, "PKL.xml", "CPL.xml"].map(|name| film.join(name));
    let of_sources = [
        dcpfs!("check", TIMEOUT, film),
        dcpfs!("ls", TIMEOUT, film),
        dcpfs!("ls", TIMEOUT, scratch.at("drives")),
        dcpfs!("play", TIMEOUT, film),
        dcpfs!("copy", TIMEOUT, film, out),
        dcpfs!("copy", "--io-timeout", "0.2", files[0], files[1], files[2], out),
        dcpfs!("join", TIMEOUT, film, out),
        dcpfs!("split", TIMEOUT, film, out),
        dcpfs!("mount", TIMEOUT, film, point.0),
        dcpfs!("mount", TIMEOUT, scratch.at("drives"), point.0),
        dcpfs!("mount", TIMEOUT, "-f", film, point.0),
        dcpfs!("mount", TIMEOUT, "--watch", film, point.0),
        run(std::process::Command::new(helper).args([&film, &point.0]).args(["-o", "io_timeout=0.2"])),
    ];
    for outcome in of_sources {
        outcome.exits(1).says("does not answer after 200ms");
    }
    for command in ["copy", "join", "split", "mount"] {
        dcpfs!(command, "--io-timeout=1", sound, drive.point.join("new")).exits(3).says("does not answer");
    }
    assert!(!point.0.exists() && names(&out).is_empty());
}

#[test]
fn the_files_of_a_package_can_be_mounted_in_the_background() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let (source, point) = (film.write(&scratch.at("film")), Cleared(scratch.at("mount")));
    // They are looked at on a thread, which must be gone by the fork.
    dcpfs!("mount", source.join(MAP), source.join("PKL.xml"), source.join("CPL.xml"), point.0).exits(0);
    film.assert_is_in(&point.0);
    dcpfs!("unmount", point.0).exits(0);
}

#[test]
fn stats_of_a_movie_on_a_hung_drive_hold_up_no_title_on_another() {
    needs!(fuse, "bindfs");
    let scratch = Scratch::new();
    let (_, _, drive) = drives(&scratch, 30_000);
    let mount = Mount::with(&[scratch.at("drives")], &["--io-timeout=10min"]);
    let (stuck_movie, other_movie) = (mount.at("movies/Film.mov"), mount.at("movies/Sound.mov"));
    drive.hang();
    std::thread::scope(|scope| {
        let _resume = Finally(|| drive.resume());
        let stats: Vec<_> = (0..8).map(|_| scope.spawn(|| std::fs::metadata(&stuck_movie))).collect();
        let stat_of_subtitles = scope.spawn(|| std::fs::metadata(stuck_movie.with_extension("srt")));
        std::thread::sleep(std::time::Duration::from_millis(200));
        // Neither film has a playable track, which only its headers can show.
        assert_errno(std::fs::metadata(&other_movie), libc::ENOENT);
        assert!(!stat_of_subtitles.is_finished() && stats.iter().all(|stat| !stat.is_finished()));
        drive.resume();
        for stat in stats.into_iter().chain([stat_of_subtitles]) {
            assert_errno(stat.join().unwrap(), libc::ENOENT);
        }
    });
}
