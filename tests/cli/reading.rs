//! Exact bytes or an error, however a file is read and whatever happens to its chunks.

use std::fs;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::process::Command;

use libc::EIO;

use crate::needs;
use crate::support::*;

const PAGE: usize = 4096;

#[test]
fn sixteen_readers_at_once_get_exact_bytes_with_any_cache() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), Film::sized("Film", 24_000_017));
    film.cut(&scratch.at("cut"), 7);
    film.write(&scratch.at("whole"));
    let bytes = &film.picture().bytes;
    for (source, flags) in [
        ("cut", &["--cache-size=0"][..]),
        ("cut", &["--cache-size=100K"]),
        ("cut", &["--cache-size=6M"]),
        ("cut", &[]),
        ("whole", &[]),
        ("whole", &["--no-passthrough"]),
    ] {
        let mount = Mount::with(&[scratch.at(source)], flags);
        let reader = |seed: u64| {
            let mut random = fastrand::Rng::with_seed(seed);
            // Half bypass the kernel's cache, so that every one of their reads reaches the daemon.
            let direct = if seed.is_multiple_of(2) { libc::O_DIRECT } else { 0 };
            let file =
                fs::OpenOptions::new().read(true).custom_flags(direct).open(mount.at("picture.mxf")).unwrap();
            let (mut offset, mut memory) = (0, memmap2::MmapMut::map_anon(2 << 20).unwrap());
            for _ in 0..40 {
                if offset >= bytes.len() || random.u8(..10) == 0 {
                    offset = random.usize(..bytes.len()) / PAGE * PAGE;
                }
                let buffer = &mut memory[..random.usize(1..256) * PAGE];
                let count = file.read_at(buffer, offset as u64).unwrap();
                assert!(
                    buffer[..count] == bytes[offset..bytes.len().min(offset + buffer.len())],
                    "at {offset}"
                );
                offset += count;
            }
        };
        std::thread::scope(|scope| (0..16).for_each(|seed| drop(scope.spawn(move || reader(seed)))));
        film.assert_is_in(&mount.point);
    }
}

#[test]
fn a_mapping_has_exact_bytes() {
    needs!(fuse, "python3");
    let (scratch, film) = (Scratch::new(), Film::sized("Film", 5_000_003));
    film.cut(&scratch.at("cut"), 3);
    let whole = film.write(&scratch.at("whole"));
    let script = "import mmap, sys\n\
                  file, real = open(sys.argv[1], 'rb'), open(sys.argv[2], 'rb').read()\n\
                  view = mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ)\n\
                  assert view[-5:] == real[-5:] and view[::-4099] == real[::-4099] and view[:] == real";
    for source in ["cut", "whole"] {
        let mount = Mount::new(&scratch.at(source));
        succeed(python().args(["-c", script]).args([mount.at("picture.mxf"), whole.join("picture.mxf")]));
    }
}

#[test]
fn a_sparse_asset_of_450_gigabytes_reads_across_its_seams() {
    needs!(fuse);
    const LENGTH: u64 = 150_000_000_001;
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let volumes = film.cut(&scratch.at(""), 3);
    inflate(&film, &scratch.at(""), 3, LENGTH as usize);
    for (volume, n) in volumes.iter().zip(1..) {
        open_to_write(&volume.join(format!("picture.mxf.part{n}")))
            .write_all_at(&[n; 8], LENGTH - 8)
            .unwrap();
    }
    let mount = Mount::new(&scratch.at(""));
    let file = mount.open("picture.mxf");
    assert_eq!(file.metadata().unwrap().len(), 3 * LENGTH);
    for n in 1..3 {
        let next = &film.picture().bytes[n * 10_000..][..8];
        assert_eq!(
            read_at(&file, n as u64 * LENGTH - 9, 17).unwrap(),
            [&[0][..], &[n as u8; 8], next].concat()
        );
    }
    assert_eq!(file.read_at(&mut [0; 99], 3 * LENGTH - 8).unwrap(), 8);
    assert_eq!(read_at(&file, 3 * LENGTH - 8, 8).unwrap(), [3; 8]);
}

#[test]
fn three_thousand_tiny_chunks_need_few_descriptors() {
    needs!(fuse, "prlimit");
    let (scratch, film) = (Scratch::new(), Film::sized("Film", 21_000));
    film.write_chunks(&[scratch.at("a"), scratch.at("b")], |asset| match asset.path.as_str() {
        "picture.mxf" => (0..3000)
            .map(|n| Chunk { volume: n % 2 + 1, path: format!("picture.mxf.{n}"), length: 7 })
            .collect(),
        path => vec![Chunk { volume: 1, path: path.into(), length: asset.bytes.len() }],
    });
    let mut limited = Command::new("prlimit");
    limited.arg("--nofile=256").arg(program());
    film.assert_is_in(&Mount::by(limited, &[scratch.at("")], &[]).point);
}

#[test]
fn with_allow_missing_the_pages_that_are_there_read_and_the_others_fail() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), Film::sized("Film", 300_000));
    let volumes = film.cut(&scratch.at(""), 3);
    let mount = Mount::with(&[&volumes[0], &volumes[2]], &["--allow-missing"]);
    let file = mount.open("picture.mxf");
    for (number, page) in film.picture().bytes.chunks(PAGE).enumerate() {
        let (start, result) = (number * PAGE, read_at(&file, (number * PAGE) as u64, page.len()));
        match start + page.len() <= 100_000 || start >= 200_000 {
            true => assert_eq!(result.unwrap(), page),
            false => assert_errno(result, EIO),
        }
    }
    assert_errno(fs::read(mount.at("picture.mxf")), EIO);
    assert_eq!(fs::metadata(mount.at("picture.mxf")).unwrap().len(), 300_000);
}

#[test]
fn a_chunk_that_is_cut_replaced_or_removed_gives_an_error_that_names_it() {
    needs!(fuse);
    let faults: [fn(&std::path::Path); 4] = [
        |chunk| resize(chunk, 500_000),
        |chunk| fs::remove_file(chunk).unwrap(),
        |chunk| flip_bit(chunk, 7),
        |chunk| {
            write(&chunk.with_extension("new"), vec![0; 1_000_000]);
            rename(&chunk.with_extension("new"), chunk);
        },
    ];
    for fault in faults {
        let (scratch, film) = (Scratch::new(), Film::sized("Film", 3_000_000));
        let chunk = film.cut(&scratch.at(""), 3)[1].join("picture.mxf.part2");
        open_to_write(&chunk).set_modified(std::time::UNIX_EPOCH).unwrap();
        let mount = Mount::new(&scratch.at(""));
        let file = mount.open("picture.mxf");
        // So that the daemon has the chunk open.
        read_at(&file, 1_900_000, 10).unwrap();
        fault(&chunk);
        assert_errno(read_at(&file, 1_100_000, 10), EIO);
        assert_errno(fs::read(mount.at("picture.mxf")), EIO);
        assert!(mount.log().contains(chunk.to_str().unwrap()));
        assert_eq!(read_at(&file, 0, 900_000).unwrap(), film.picture().bytes[..900_000]);
        assert_eq!(file.metadata().unwrap().len(), 3_000_000);
    }
}

#[test]
fn a_chunk_that_fails_during_read_ahead_fails_only_the_reads_that_need_it() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), Film::sized("Film", 45_000_000));
    let volumes = film.cut(&scratch.at(""), 3);
    let mount = Mount::new(&scratch.at(""));
    fs::remove_file(volumes[1].join("picture.mxf.part2")).unwrap();
    let file = mount.open("picture.mxf");
    let (before, after) = (15_000_000 / PAGE * PAGE, 30_000_000usize.next_multiple_of(PAGE));
    for range in [0..before, after..45_000_000] {
        for (offset, part) in range.clone().step_by(1 << 17).zip(film.picture().bytes[range].chunks(1 << 17))
        {
            assert!(read_at(&file, offset as u64, part.len()).unwrap() == part, "at {offset}");
        }
    }
    assert!(mount.status()["cache"]["hits"].as_u64() > Some(0));
    assert_errno(read_at(&file, before as u64, 1), EIO);
}

#[test]
fn a_whole_file_that_changed_is_not_served() {
    needs!(fuse);
    for flags in [&[][..], &["--no-passthrough"]] {
        let (scratch, film) = (Scratch::new(), Film::new("Film"));
        let mount = Mount::with(&[film.write(&scratch.at(""))], flags);
        film.assert_is_in(&mount.point);
        eventually("all is closed", || mount.status()["open_assets"] == serde_json::json!([]));
        resize(&scratch.at("picture.mxf"), 100);
        assert_errno(fs::read(mount.at("picture.mxf")), EIO);
        assert!(mount.log().contains("its size changed from 30000 to 100"));
    }
}

#[test]
fn a_lease_on_a_chunk_is_waited_for() {
    needs!(fuse, "python3");
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let mount = Mount::new(&film.write(&scratch.at("film")));
    let script = "import fcntl, signal, subprocess, sys, time\n\
                  file = open(sys.argv[1], 'r+')\n\
                  signal.signal(signal.SIGIO, lambda *_: (time.sleep(0.2), file.close()))\n\
                  fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_WRLCK)\n\
                  assert len(subprocess.check_output(['cat', sys.argv[2]])) == 30000 and file.closed";
    succeed(python().args(["-c", script]).args([scratch.at("film/picture.mxf"), mount.at("picture.mxf")]));
}

#[test]
fn a_file_that_changes_behind_a_remote_mount_is_not_read_as_part_old_and_part_new() {
    needs!(fuse, "bindfs");
    let (scratch, film) = (Scratch::new(), Film::sized("Film", 24_000_000));
    let server = film.write(&scratch.at("server"));
    // Read-only, so that the kernel keeps the size and time that it has across reads.
    let mut bindfs = Command::new("bindfs");
    bindfs.args(["-f", "-r", "--no-allow-other", "-o", "attr_timeout=600,entry_timeout=600"]).arg(&server);
    let remote = ForeignMount::start(&mut bindfs, &scratch.at("remote"));
    let mount = Mount::new(&remote.point);
    let file = mount.open("picture.mxf");
    assert_eq!(read_at(&file, 0, 10).unwrap(), film.picture().bytes[..10]);
    flip_bit(&server.join("picture.mxf"), 20_000_000);
    assert_errno(read_at(&file, 20_000_000, 10), EIO);
}

#[test]
fn a_file_system_that_takes_the_flag_for_direct_reads_and_refuses_them_is_read_all_the_same() {
    needs!(fuse, "gcc");
    const MOCK: &str = "#define _GNU_SOURCE\n#include <errno.h>\n#include <fcntl.h>\n#include <stdio.h>\n\
        #include <sys/uio.h>\n\
        ssize_t pread64(int file, void *buffer, size_t length, off64_t offset) {\n\
            struct iovec piece = {buffer, length};\n\
            if ((fcntl(file, F_GETFL) & O_DIRECT) == 0) return preadv64(file, &piece, 1, offset);\n\
            fputs(\"refused\\n\", stderr);\n\
            errno = EOPNOTSUPP;\n\
            return -1;\n\
        }\n";
    let (scratch, film) = (Scratch::new(), Film::sized("Film", 1_000_000));
    write(&scratch.at("mock.c"), MOCK);
    succeed(
        Command::new("gcc").args(["-shared", "-fPIC", "-o", "mock.so", "mock.c"]).current_dir(scratch.at("")),
    );
    let mut command = Command::new(program());
    command.env("LD_PRELOAD", scratch.at("mock.so"));
    let mount = Mount::by(command, &[film.write(&scratch.at("film"))], &["--no-passthrough"]);
    film.assert_is_in(&mount.point);
    let mut direct = fs::OpenOptions::new();
    let has_direct = direct.read(true).custom_flags(libc::O_DIRECT).open(scratch.at("mock.c")).is_ok();
    assert_eq!(mount.log().contains("refused"), has_direct);
}

#[test]
fn a_reader_gets_its_bytes_from_another_package_when_its_own_copy_fails() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), Film::sized("Film", 24_000_000));
    let own = film.write(&scratch.at("drives/own"));
    Film::of("Other", std::slice::from_ref(film.picture())).cut(&scratch.at("drives/other"), 2);
    let mount = Mount::new(&scratch.at("drives"));
    let file = mount.open("own/picture.mxf");
    read_at(&file, 0, 10).unwrap();
    resize(&own.join("picture.mxf"), 100);
    assert!(read_at(&file, 0, 24_000_000).unwrap() == film.picture().bytes);
    assert!(mount.log().contains("another copy is read instead"));
}

#[test]
fn a_link_planted_after_mounting_is_not_followed() {
    needs!(fuse);
    let scratch = Scratch::new();
    let source = Film::of("Film", &[Asset::track("", "reel/picture.mxf", 9999)]).write(&scratch.at("film"));
    let mount = Mount::new(&source);
    rename(&source.join("reel"), &scratch.at("outside"));
    std::os::unix::fs::symlink(scratch.at("outside"), source.join("reel")).unwrap();
    assert_errno(fs::read(mount.at("reel/picture.mxf")), EIO);
}

#[test]
fn the_kernel_keeps_what_was_read_between_opens() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), Film::sized("Film", 1_000_000));
    film.cut(&scratch.at(""), 2);
    let mount = Mount::new(&scratch.at(""));
    for _ in 0..3 {
        assert_bytes(&mount.at("picture.mxf"), &film.picture().bytes);
    }
    assert!((1_000_000..2_000_000).contains(&mount.status()["bytes_read"].as_u64().unwrap()));
}

mod as_root {
    use super::*;

    fn passthrough() -> bool {
        let release = fs::read_to_string("/proc/sys/kernel/osrelease").unwrap();
        release.split('.').take(2).map(|part| part.parse().unwrap()).collect::<Vec<u32>>() >= vec![6, 9]
    }

    #[test]
    fn only_whole_local_files_pass_through() {
        needs!(root, fuse, "bindfs");
        if !passthrough() {
            return needs::skip("Linux 6.9");
        }
        let (scratch, film) = (Scratch::new(), Film::new("Film"));
        let _local = Cleared::tmpfs(&scratch.at("whole"), 1 << 20);
        film.cut(&scratch.at("cut"), 2);
        let _remote = ForeignMount::bindfs(&film.write(&scratch.at("whole")), &scratch.at("remote"));
        for (source, flags, expected) in [
            ("whole", &[][..], true),
            ("whole", &["--no-passthrough"], false),
            ("whole", &["--io-timeout=30"], false),
            ("cut", &[], false),
            ("remote", &[], false),
        ] {
            let mount = Mount::with(&[scratch.at(source)], flags);
            let _held = mount.open("picture.mxf");
            assert_eq!(mount.status()["open_assets"][0]["passthrough"], expected, "{source} {flags:?}");
            let churn = || {
                (0..200).for_each(|_| assert_bytes(&mount.at("sound.mxf"), &film.asset("sound.mxf").bytes))
            };
            std::thread::scope(|scope| (0..4).for_each(|_| drop(scope.spawn(churn))));
            film.assert_is_in(&mount.point);
        }
    }
}
