//! Runs the Python in `generators/`, and judges dcpfs's output by it.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use serde_json::{Value, json};

use super::needs::project;
use super::{Scratch, assert_bytes, shell, succeed, walk};

/// The styles in which `generators/volumes.py` cuts a package.
pub const STYLES: [&str; 4] = ["exact", "sample", "bare", "spanning"];

/// Returns a command for Python that can import `generators`.
pub fn python() -> Command {
    let mut command = Command::new("/usr/bin/python3");
    command.env("PYTHONDONTWRITEBYTECODE", "1").env("PYTHONPATH", project(""));
    command
}

/// Works as `python` does, for the generators that sign. RSA keys are slow to make, so a run of the tests shares them.
pub fn python_with_keys() -> Command {
    static KEYS: LazyLock<String> =
        LazyLock::new(|| succeed(python().args(["-m", "generators.keys", "rsa"])));
    let mut command = python();
    command.env("TEST_RSA_KEYS", &*KEYS);
    command
}

/// A film that really plays. The JSON object has the fields of `Film` in `generators/film.py`.
pub struct PlayableFilm(pub Value);

impl PlayableFilm {
    fn command(&self, action: &str) -> Command {
        let mut command = python();
        command.args(["-m", "generators.film", action]).arg(self.0.to_string());
        command
    }

    pub fn write(&self, folder: &Path) -> PathBuf {
        succeed(self.command("write").arg(folder));
        folder.to_owned()
    }

    /// Asserts that a title's folder in `essence` has each frame and sample that plays, and no other.
    #[track_caller]
    pub fn assert_is_essence(&self, folder: &Path) {
        succeed(self.command("compare").arg(folder));
    }

    /// Asserts that from this second on, the movie has each frame and sample that plays, and nothing else.
    #[track_caller]
    pub fn assert_plays(&self, movie: &Path, second: u64) {
        for (kind, stream) in [("picture", "v"), ("sound", "a")] {
            let expected = succeed(self.command(kind).arg((24 * second).to_string()));
            let actual = hash_of_stream(movie, stream, second);
            assert_eq!(actual, expected.trim(), "{kind} of {} from second {second}", self.0);
        }
    }
}

/// Writes a title of colour bars, and returns its folder. The JSON object has the fields of `Bars` in `generators/bars.py`.
pub fn bars(options: &Value, folder: &Path) -> PathBuf {
    succeed(python().args(["-m", "generators.bars"]).arg(options.to_string()).arg(folder));
    folder.to_owned()
}

/// Returns whether these are the colours of the eight bars. A DCP's are 4% darker, as its white is below its peak.
pub fn are_bars(colours: &[[u8; 3]]) -> bool {
    let bars = [0b111, 0b110, 0b011, 0b010, 0b101, 0b100, 0b001];
    let bars = bars.map(|bits| [4, 2, 1].map(|bit| if bits & bit == 0 { 0..=24 } else { 180..=200 }));
    let expected = bars.into_iter().flatten().chain([56..=75, 56..=75, 56..=75]);
    colours.len() == 8 && expected.zip(colours.as_flattened()).all(|(range, value)| range.contains(value))
}

/// Returns the SHA-1 of a stream's packets from this second on, as FFmpeg reads them. `stream` is `v` or `a`.
#[track_caller]
pub fn hash_of_stream(file: &Path, stream: &str, second: u64) -> String {
    let seek = if second > 0 { format!("-ss {second}") } else { String::new() };
    let script =
        format!(r#"ffmpeg -v error -xerror {seek} -i "$0" -map 0:{stream} -c copy -f hash -hash sha160 -"#);
    shell(&script, &[file]).exits(0).stdout.trim().replace("SHA160=", "")
}

/// Writes a SMPTE and an Interop film with subtitles, and returns their folders.
pub fn sample_packages(scratch: &Scratch) -> [PathBuf; 2] {
    [("smpte", false), ("interop", true)].map(|(name, is_interop)| {
        let options =
            json!({ "reels": [[3], [4]], "interop": is_interop, "subtitles": true, "frame_size": 9000 });
        PlayableFilm(options).write(&scratch.at(name))
    })
}

/// Runs `cut`, `fill` or `supplement` of `generators/volumes.py`, and returns `dest`.
pub fn volumes_py(action: &str, source: &Path, dest: &Path, options: &[&str]) -> PathBuf {
    succeed(python().args(["-m", "generators.volumes", action]).args([source, dest]).args(options));
    dest.to_owned()
}

/// Runs a script that packs `$film` into `$out`, in the folder above the film, and returns the archive's path.
/// In the script, `packer MAKER` runs `generators/packers.py`.
#[track_caller]
pub fn pack(script: &str, folder: &Path, archive: &Path) -> PathBuf {
    std::fs::create_dir_all(archive.parent().unwrap()).unwrap();
    let start = r#"cd "$0/.."; film=${0##*/} out=$1 project=$2
        packer() { PYTHONPATH=$project /usr/bin/python3 -B -m generators.packers "$1" "$PWD/$film" "$out"; }"#;
    shell(&format!("{start}\n{script}"), &[folder, archive, &project("")]).exits(0);
    archive.to_owned()
}

/// Deflates the folder with Info-ZIP, and returns the archive's path.
#[track_caller]
pub fn zip(folder: &Path, archive: &Path) -> PathBuf {
    pack(r#"zip -qr1 "$out" "$film""#, folder, archive)
}

/// Returns each asset's UUID and path, as `generators/package.py` reads them from the map.
pub fn mapped_assets(package: &Path) -> Vec<(String, String)> {
    let script = "import sys, pathlib, generators.package as package\n\
                  for a in package.read_map(pathlib.Path(sys.argv[1])).assets: print(a.id, a.path)";
    let output = succeed(python().args(["-c", script]).arg(package));
    output
        .lines()
        .map(|line| line.split_once(' ').unwrap())
        .map(|(id, path)| (id.into(), path.into()))
        .collect()
}

/// Asserts that `copy` has the original's assets byte for byte, a map and an index, and nothing else.
#[track_caller]
pub fn assert_same_package(original: &Path, copy: &Path) {
    let assets = mapped_assets(original);
    assert_eq!(mapped_assets(copy), assets);
    let suffix = if original.join("ASSETMAP").exists() { "" } else { ".xml" };
    let mut expected = vec![format!("ASSETMAP{suffix}"), format!("VOLINDEX{suffix}")];
    for (_, path) in assets {
        assert_bytes(&copy.join(&path), &std::fs::read(original.join(&path)).unwrap());
        expected.push(path);
    }
    expected.sort();
    assert_eq!(walk(copy), expected);
}
