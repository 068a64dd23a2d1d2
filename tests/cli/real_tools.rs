//! Unmodified checkers and players, on what dcpfs serves and writes.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::needs::*;
use crate::support::*;
use crate::{dcpfs, needs};

fn clairmeta(packages: &[PathBuf]) -> Vec<Vec<String>> {
    let mut command = Command::new(venv().join("bin/python"));
    let output = succeed(command.arg(project("tests/clairmeta_report.py")).args(packages));
    serde_json::from_str(output.lines().last().unwrap()).unwrap()
}

/// Returns a generated DCP of each standard, and other people's packages too where those are at hand.
fn packages(scratch: &Scratch) -> Vec<PathBuf> {
    let write = |(name, is_interop)| {
        PlayableFilm(serde_json::json!({ "reels": [[24]], "interop": is_interop })).write(&scratch.at(name))
    };
    let others = if has::shared() { shared_packages() } else { Vec::new() };
    [("own-smpte", false), ("own-interop", true)].map(write).into_iter().chain(others).collect()
}

const DECODED: &str = "";
/// Much quicker. It also covers the HTJ2K in `imf-resolve`, of which FFmpeg 5 decodes little.
const AS_STORED: &str = "-c copy";

fn frames(composition: &Path, codec: &str) -> String {
    let script = format!(r#"ffmpeg -v quiet -threads 1 -f imf -i "$0" {codec} -f framemd5 -"#);
    let frames = shell(&script, &[composition]).stdout;
    assert!(frames.lines().filter(|line| !line.starts_with('#')).count() >= 24);
    frames
}

fn composition_name(package: &Path) -> String {
    names(package).into_iter().find(|name| name.starts_with("CPL")).unwrap()
}

#[test]
fn clairmeta_reports_nothing_on_a_mount_that_it_does_not_on_the_original() {
    needs!(fuse, clairmeta);
    let own = Scratch::new();
    // ClairMeta needs asdcplib for the one left out.
    for package in packages(&own).into_iter().filter(|package| !package.ends_with("smpte-clipster-vf")) {
        let scratch = Scratch::new();
        let cuts = STYLES.map(|style| volumes_py("cut", &package, &scratch.at(style), &["--style", style]));
        let mounts: Vec<Mount> = cuts.iter().chain([&package]).map(|source| Mount::new(source)).collect();
        let folders = mounts.iter().map(|mount| mount.point.clone()).chain([package.clone()]);
        let mut reports = clairmeta(&folders.collect::<Vec<_>>());
        let original = reports.pop().unwrap();
        let new: Vec<_> = reports.iter().flatten().filter(|line| !original.contains(line)).collect();
        assert!(new.is_empty(), "{}: {new:#?}", package.display());
    }
}

#[test]
fn the_copy_of_a_zipped_film_passes_clairmeta_as_the_original_does() {
    needs!(clairmeta, "zip");
    let own = Scratch::new();
    let chosen = [
        "own-smpte",
        "own-interop",
        "smpte-2d",
        "interop-dcpomatic",
        "interop-png-subtitle",
        "smpte-encrypted",
    ];
    for package in packages(&own) {
        let Some(name) = chosen.into_iter().find(|name| package.ends_with(name)) else { continue };
        let scratch = Scratch::new();
        dcpfs!("copy", zip(&package, &scratch.at("download.zip")), scratch.folder("drive")).exits(0);
        let reports = clairmeta(&[package, scratch.at("drive").join(name)]);
        assert_eq!(reports[0], reports[1]);
    }
}

#[test]
fn ffmpeg_decodes_the_same_frames_from_a_mount() {
    needs!(fuse, shared, "ffmpeg");
    for package in ["imf-transkoder", "imf-resolve"].map(shared_package) {
        let (scratch, name) = (Scratch::new(), composition_name(&package));
        let original = package.join(&name);
        for style in STYLES {
            let mount = Mount::new(&volumes_py("cut", &package, &scratch.at(style), &["--style", style]));
            assert_eq!(frames(&mount.at(&name), AS_STORED), frames(&original, AS_STORED), "{style}");
            if style == "spanning" {
                assert_eq!(frames(&mount.at(&name), DECODED), frames(&original, DECODED));
            }
        }
    }
}

#[test]
fn ffmpeg_plays_the_demo() {
    needs!(fuse, "ffmpeg");
    let mount = Mount::new(&project("demo"));
    for (track, expected) in [("picture.mxf", "jpeg2000,48"), ("sound.mxf", "pcm_s24le,")] {
        let script =
            r#"ffprobe -v error -count_frames -show_entries stream=codec_name,nb_read_frames -of csv "$0""#;
        assert_eq!(shell(script, &[&mount.at(track)]).exits(0).says(expected).stderr, "");
    }
}

/// A version file of the package, mounted with the package cut into volumes.
fn mount_with_version(package: &Path, scratch: &Scratch) -> (Mount, PathBuf) {
    volumes_py("cut", package, &scratch.at("ov"), &[]);
    volumes_py("supplement", package, &scratch.at("vf"), &[]);
    let mount = Mount::new(&scratch.at(""));
    let title = names(&mount.at("by-title")).into_iter().find(|title| title.ends_with("_VF")).unwrap();
    let joined = mount.at("by-title").join(title);
    (mount, joined)
}

#[test]
fn ffmpeg_plays_a_version_file_from_by_title() {
    needs!(fuse, "ffmpeg");
    let elsewhere = Scratch::new();
    let own = PlayableFilm(serde_json::json!({ "reels": [[24]], "imf": true })).write(&elsewhere.at("film"));
    for package in [own].into_iter().chain(has::shared().then(|| shared_package("imf-transkoder"))) {
        let scratch = Scratch::new();
        let (_mount, joined) = mount_with_version(&package, &scratch);
        let original = package.join(composition_name(&package));
        assert_eq!(frames(&joined.join("CPL_vf.xml"), AS_STORED), frames(&original, AS_STORED));
    }
}

#[test]
fn clairmeta_misses_no_asset_of_a_version_file_in_by_title() {
    needs!(fuse, clairmeta);
    let elsewhere = Scratch::new();
    let original = PlayableFilm(serde_json::json!({ "reels": [[24]] })).write(&elsewhere.at("film"));
    let scratch = Scratch::new();
    let (_mount, joined) = mount_with_version(&original, &scratch);
    let reports = clairmeta(&[scratch.at("vf"), joined]);
    let missing = |report: &[String]| report.iter().filter(|line| line.contains("missing_from_vf")).count();
    assert_eq!((missing(&reports[0]), missing(&reports[1])), (2, 0), "{reports:#?}");
}

#[test]
fn split_maps_validate_and_three_volumes_joined_one_at_a_time_pass_clairmeta_as_the_original_does() {
    needs!(clairmeta, "xmllint");
    let own = Scratch::new();
    let script = r#"xmllint --noout --schema "$0"/lib/*/site-packages/clairmeta/xsd/SMPTE-429-9-2007-AM.xsd "$1"/*/{ASSETMAP,VOLINDEX}.xml"#;
    for package in packages(&own) {
        let scratch = Scratch::new();
        let (cut, joined) = (scratch.at("cut"), scratch.at("joined"));
        let size: u64 = walk(&package).iter().map(|path| package.join(path).metadata().unwrap().len()).sum();
        let split = |size: u64| dcpfs!("split", package, cut, format!("--volume-size={size}"), "--dry-run");
        let mut sizes = (0..9).map(|step| size / 3 + size * step / 24 + 4000);
        let size = sizes.find(|&size| split(size).stdout.contains("into 3 volumes")).unwrap();
        dcpfs!("split", package, cut, format!("--volume-size={size}")).exits(0);
        if !package.join("ASSETMAP").exists() {
            shell(script, &[&venv(), &cut]).exits(0);
        }
        for (volume, code) in [("vol3", 1), ("vol1", 1), ("vol2", 0)] {
            dcpfs!("join", cut.join(volume), joined).exits(code);
            std::fs::remove_dir_all(cut.join(volume)).unwrap();
        }
        if !package.ends_with("smpte-clipster-vf") {
            let reports = clairmeta(&[package, joined]);
            assert!(reports[1].iter().all(|line| reports[0].contains(line)), "{reports:#?}");
        }
    }
}
