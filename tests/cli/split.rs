//! `dcpfs split`, and the way back.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::*;
use crate::{dcpfs, needs};

/// Joins by the standard alone, with exact Offsets and Lengths, and compares with the original's files.
const INDEPENDENT_JOIN: &str = "
import sys, pathlib
from generators.package import read_map
original, cut = map(pathlib.Path, sys.argv[1:])
paths = {asset.id: asset.path for asset in read_map(original).assets}
asset_map = read_map(cut / 'vol1')
assert [asset.id for asset in asset_map.assets] == list(paths)
assert asset_map.volume_count == len(list(cut.iterdir()))
for asset in asset_map.assets:
    joined = b''
    for chunk in asset.chunks:
        path, volume, offset, length = vars(chunk).values()
        part = (cut / f'vol{volume}' / path).read_bytes()
        assert (offset, length) == (len(joined), len(part))
        joined += part
    assert joined == (original / paths[asset.id]).read_bytes()
";

fn volumes_in(folder: &Path) -> Vec<PathBuf> {
    (1..=names(folder).len()).map(|number| folder.join(format!("vol{number}"))).collect()
}

fn sizes(folder: &Path) -> Vec<u64> {
    walk(folder).iter().map(|path| fs::metadata(folder.join(path)).unwrap().len()).collect()
}

#[track_caller]
fn assert_within(folder: &Path, volume_size: u64, file_size: u64) {
    for sizes in volumes_in(folder).iter().map(|volume| sizes(volume)) {
        assert!(
            sizes.iter().sum::<u64>() <= volume_size && sizes.iter().all(|&size| size <= file_size),
            "{sizes:?}"
        );
    }
}

#[test]
fn a_package_comes_back_by_mount_by_join_and_by_an_independent_reader() {
    needs!(fuse, "python3");
    assert_splits_and_comes_back(&sample_packages(&Scratch::new()));
}

/// Splits each package, and reads it back by a mount, by `join` and by `INDEPENDENT_JOIN`.
pub fn assert_splits_and_comes_back(packages: &[PathBuf]) {
    for package in packages {
        let scratch = Scratch::new();
        let (cut, joined) = (scratch.at("cut"), scratch.at("joined"));
        let size = sizes(package).into_iter().max().unwrap() / 3 + 12_000;
        let flags = [format!("--volume-size={size}"), format!("--max-chunk-size={}", size * 2 / 3)];
        dcpfs!("split", package, cut, flags[0], flags[1]).exits(0);
        assert!(names(&cut).len() > 1);
        assert_within(&cut, size, size * 2 / 3);
        assert_same_package(package, &Mount::new(&cut).point);
        dcpfs!("join", cut, joined).exits(0);
        assert_same_package(package, &joined);
        succeed(python().args(["-c", INDEPENDENT_JOIN]).args([package, &cut]));
    }
}

#[test]
fn any_sizes_and_limits_come_back_as_they_were() {
    needs!(fuse);
    for seed in 0..25 {
        let mut random = fastrand::Rng::with_seed(seed);
        let track = |n| {
            Asset::track(
                "",
                &format!("{}reel{n}.mxf", ["", "a/b/"][n % 2]),
                random.usize(0..=[1, 3000, 90_000][n % 3]),
            )
        };
        let tracks: Vec<_> = (0..=seed as usize % 6).map(track).collect();
        let (scratch, film) = (Scratch::new(), Film::of("Film", &tracks));
        film.cut(&scratch.at("source"), random.usize(1..=3));
        let (volume_size, file_size) = (random.u64(14_000..70_000), random.u64(11_000..60_000));
        let flags = [format!("--volume-size={volume_size}"), format!("--max-chunk-size={file_size}")];
        dcpfs!("split", scratch.at("source"), scratch.at("cut"), flags[0], flags[1]).exits(0);
        assert_within(&scratch.at("cut"), volume_size, file_size);
        film.assert_is_in(&Mount::new(&scratch.at("cut")).point);

        let mut volumes = volumes_in(&scratch.at("cut"));
        random.shuffle(&mut volumes);
        for (place, volume) in volumes.iter().enumerate() {
            dcpfs!("join", volume, scratch.at("joined")).exits((place + 1 < volumes.len()).into());
            fs::remove_dir_all(volume).unwrap();
        }
        film.assert_is_in(&scratch.at("joined"));
    }
}

#[test]
fn only_what_must_be_is_cut_and_documents_go_on_the_first_volume() {
    let scratch = Scratch::new();
    let tracks = [("a.mxf", 60_000), ("b.mxf", 60_000), ("c.mxf", 150_000)]
        .map(|(path, size)| Asset::track("", path, size));
    let source = Film::of("Film", &tracks).write(&scratch.at("film"));
    dcpfs!("split", source, scratch.at("cut"), "--volume-size", "100KB").exits(0).says("3 volumes");
    let volumes = volumes_in(&scratch.at("cut"));
    assert_eq!(names(&volumes[0]), [MAP, "CPL.xml", "PKL.xml", INDEX, "a.mxf", "c.mxf.part1"]);
    assert_eq!(names(&volumes[1]), [MAP, INDEX, "b.mxf", "c.mxf.part2"]);
    assert_eq!(names(&volumes[2]), [MAP, INDEX, "c.mxf.part3"]);
    assert_bytes(&volumes[2].join(MAP), &fs::read(volumes[0].join(MAP)).unwrap());
    dcpfs!("verify", "--strict", scratch.at("cut")).exits(0);
}

#[test]
fn a_chunks_name_keeps_clear_of_other_assets() {
    let scratch = Scratch::new();
    let film = Film::of("Film", &[Asset::track("", "a.mxf", 60_000), Asset::track("", "A.mxf.part1", 99)]);
    dcpfs!("split", film.write(&scratch.at("film")), scratch.at("cut"), "--max-chunk-size=20K").exits(0);
    dcpfs!("join", scratch.at("cut"), scratch.at("joined")).exits(0);
    film.assert_is_in(&scratch.at("joined"));
}

#[test]
fn what_cannot_be_done_and_a_dry_run_write_nothing() {
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let (source, cut) = (film.write(&scratch.at("film")), scratch.at("new/cut"));
    dcpfs!("split", source, cut, "--volume-size=20K", "--dry-run").exits(0).says("picture.mxf.part2");
    dcpfs!("split", source, cut, "--volume-size=20K", "--no-chunks").exits(2).says("picture.mxf");
    dcpfs!("split", source, cut, "--volume-size=1K").exits(2).says("too small");
    dcpfs!("split", source, cut, "--max-chunk-size=1000").exits(2).says("asset map");
    dcpfs!("split", source, cut, cut.join("inner")).exits(2);
    dcpfs!("split", source, source.join("cut")).exits(3).says("would change the volume");
    assert_eq!(names(&scratch.at("")), ["film"]);
    film.assert_is_in(&source);
    dcpfs!("split", source, cut, "--volume-size=33K", "--no-chunks").exits(0).says("2 volumes");
}

#[test]
fn a_source_that_fails_its_hash_leaves_no_chunk_of_it_and_no_map() {
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let source = film.write(&scratch.at("film"));
    flip_bit(&source.join("picture.mxf"), 29_999);
    dcpfs!("split", source, scratch.at("cut"), "--volume-size=20K")
        .exits(1)
        .says(film.picture().id.to_string());
    let left = walk(&scratch.at("cut"));
    assert!(!left.iter().any(|path| path.contains("picture") || path.contains(MAP)), "{left:?}");
}

mod as_root {
    use super::*;

    #[test]
    fn several_drives_are_filled_by_their_free_space() {
        needs!(root, fuse);
        let (scratch, film) = (Scratch::new(), Film::sized("Film", 2_400_000));
        let source = film.write(&scratch.at("film"));
        let drives = [("a", 1_000_000), ("b", 500_000), ("c", 1_200_000), ("d", 1_200_000)];
        let _drives = drives.map(|(name, size)| Cleared::tmpfs(&scratch.at(name), size));
        let [a, b, c, d] = drives.map(|(name, _)| scratch.at(name));
        dcpfs!("split", source, a, b).exits(3).says("not enough space");
        assert!(names(&a).is_empty());
        dcpfs!("split", source, a, b, c, d).exits(0).says(format!("Not used: {}", d.display()));
        assert!(names(&d).is_empty());
        film.assert_is_in(&Mount::with(&[a, b, c], &[]).point);
    }
}
