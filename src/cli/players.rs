//! Finds a player, and tells it how to show a movie that is too much for the machine.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Command;

use dcp::internals::error::Error;
use dcp::internals::essence::Timeline;

use super::sandbox::Sandbox;

/// FFmpeg needs about this many cores for 2K at 24 frames a second and 250 Mbit/s, most of them for the bits.
const CORES_FOR_2K: f64 = 9.0;
/// The share of that work which is left each time the picture's size is halved.
const COSTS: [f64; 4] = [1.0, 0.29, 0.11, 0.05];

pub struct Player {
    pub program: PathBuf,
    own_arguments: Vec<String>,
    kind: Option<Kind>,
    pub sandbox: Option<Sandbox>,
}

#[derive(Clone, Copy)]
enum Kind {
    Mpv,
    Vlc,
    Ffplay,
}

fn find(program: &OsStr) -> Option<PathBuf> {
    let is_program =
        |path: &PathBuf| path.is_file() && rustix::fs::access(path, rustix::fs::Access::EXEC_OK).is_ok();
    if program.as_encoded_bytes().contains(&b'/') {
        return Some(program.into()).filter(is_program);
    }
    std::env::split_paths(&std::env::var_os("PATH")?).map(|folder| folder.join(program)).find(is_program)
}

/// Returns how many times to halve the picture's width and height, so that `cores` can keep up.
pub fn reduction(timeline: &Timeline, cores: usize) -> usize {
    let pixels = f64::from(timeline.width) * f64::from(timeline.height) * timeline.rate.per_second();
    let load =
        0.75 * timeline.picture_bytes_per_second() / 31.25e6 + 0.25 * pixels / (2048.0 * 1080.0 * 24.0);
    COSTS.iter().position(|cost| CORES_FOR_2K * load * cost <= cores as f64).unwrap_or(COSTS.len() - 1)
}

impl Player {
    /// Finds the player that the user has `named`, perhaps with arguments, or else a usual one.
    pub fn choose(named: Option<&OsStr>) -> Result<Self, Error> {
        let Some(named) = named else {
            // VLC refuses to run as root.
            let mut usual = ["mpv", "vlc", "ffplay"]
                .into_iter()
                .filter(|&it| it != "vlc" || !rustix::process::geteuid().is_root());
            let found = usual.find_map(|name| find(name.as_ref()));
            return found.map(|program| Self::new(program, Vec::new())).ok_or_else(|| {
                let advice = "Install mpv (on Debian and Ubuntu: sudo apt install mpv), VLC or ffplay, or name one with --player";
                Error::Machine(format!("no player was found. {advice}."))
            });
        };
        let with_arguments = || {
            let words = shlex::split(named.to_str()?)?;
            Some(Self::new(find(words.first()?.as_ref())?, words[1..].to_vec()))
        };
        let player = find(named).map(|program| Self::new(program, Vec::new())).or_else(with_arguments);
        player.ok_or_else(|| {
            Error::Machine(format!("the player {} was not found. Install it first.", named.display()))
        })
    }

    fn new(program: PathBuf, own_arguments: Vec<String>) -> Self {
        let kind = match program.file_name().and_then(OsStr::to_str) {
            Some("mpv" | "io.mpv.Mpv") => Some(Kind::Mpv),
            Some("vlc" | "cvlc" | "org.videolan.VLC") => Some(Kind::Vlc),
            Some("ffplay") => Some(Kind::Ffplay),
            _ => None,
        };
        Self { sandbox: Sandbox::of(&program, &own_arguments), program, own_arguments, kind }
    }

    /// Returns whether the program is surely a player, and so is meant to read the movie.
    pub fn is_known(&self) -> bool {
        self.kind.is_some() || self.sandbox.is_some()
    }

    pub fn can_reduce(&self) -> bool {
        self.kind.is_some()
    }

    /// Returns a warning for each thing that may keep the player from showing the picture, though it ends well.
    pub fn warnings(&self, timeline: &Timeline) -> Vec<&'static str> {
        let mut warnings = Vec::new();
        if timeline.is_high_throughput && !matches!(self.kind, Some(Kind::Mpv)) {
            warnings.push("the picture is High-Throughput JPEG 2000, which is noise to a player with FFmpeg before 6.1. mpv shows it");
        }
        let has_display = ["DISPLAY", "WAYLAND_DISPLAY"].iter().any(|name| std::env::var_os(name).is_some());
        if self.kind.is_some() && self.own_arguments.is_empty() && !has_display {
            warnings.push("there is no desktop here (DISPLAY is not set), so the player may show no picture");
        }
        warnings
    }

    /// Builds the player's command line. The user's own arguments come after ours, and so win.
    pub fn command(
        &self,
        movie: &Path,
        subtitles: Option<&Path>,
        reduction: usize,
        timeline: &Timeline,
    ) -> Command {
        let mut command = Command::new(&self.program);
        let with_path =
            |flag: &str, path: &Path| [flag.as_ref(), path.as_os_str()].into_iter().collect::<OsString>();
        match self.kind {
            Some(Kind::Mpv) => {
                // It falls back to its own decoder where FFmpeg has dropped this one, having learnt the coding.
                command.args(timeline.is_high_throughput.then_some("--vd=libopenjpeg"));
                command.args(subtitles.map(|path| with_path("--sub-file=", path)));
                command.args((reduction > 0).then(|| format!("--vd-lavc-o=lowres={reduction}")));
            }
            Some(Kind::Vlc) => {
                // Or it would hand the movie to a VLC that is running, and end.
                command
                    .args(["--play-and-exit", "--no-one-instance"])
                    .args(subtitles.map(|path| with_path("--sub-file=", path)));
                command.args((reduction > 0).then(|| format!("--avcodec-options={{lowres={reduction}}}")));
            }
            Some(Kind::Ffplay) => {
                command.args(["-autoexit", "-loglevel", "error"]);
                if let Some(path) = subtitles {
                    command
                        .arg("-vf")
                        .arg(format!("format=rgb24,subtitles=filename={}", escape_for_filter(path)));
                }
                if reduction > 0 {
                    command.arg("-lowres").arg(reduction.to_string());
                }
            }
            None => {}
        }
        command.args(&self.own_arguments).arg(movie);
        command
    }
}

/// Escapes a path for an FFmpeg filter's option, which is read twice, each time with other special characters.
fn escape_for_filter(path: &Path) -> String {
    let escape = |text: &str, special: &str| -> String {
        text.chars().flat_map(|c| special.contains(c).then_some('\\').into_iter().chain([c])).collect()
    };
    escape(&escape(&path.to_string_lossy(), "\\':"), "\\'[],;")
}
