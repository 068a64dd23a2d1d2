//! Finds a player, and tells it how to show a preview.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Command;

use dcp::internals::error::Error;
use dcp_format::appearance::{Matrix, SQUARE};

use super::colour_filter::{self, Conversion};
use super::preview::Preview;
use super::sandbox::Sandbox;

/// ffplay draws subtitles into the picture, so a smaller one is first enlarged to this height, to keep them legible.
const SUBTITLED_HEIGHT: u32 = 720;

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

    /// Returns a warning for each thing that may keep the player from showing the preview rightly, though it ends well.
    pub fn warnings(&self, preview: &Preview) -> Vec<&'static str> {
        let mut warnings = Vec::new();
        if preview.is_high_throughput && !matches!(self.kind, Some(Kind::Mpv)) {
            warnings.push("the picture is High-Throughput JPEG 2000, which is noise to a player with FFmpeg before 6.1. mpv shows it");
        }
        match self.kind {
            Some(Kind::Mpv | Kind::Ffplay) => {}
            Some(Kind::Vlc) => warnings.extend(vlc_warnings(preview)),
            None => warnings.extend(other_player_warnings(preview)),
        }
        let has_display = ["DISPLAY", "WAYLAND_DISPLAY"].iter().any(|name| std::env::var_os(name).is_some());
        if self.kind.is_some() && self.own_arguments.is_empty() && !has_display {
            warnings.push("there is no desktop here (DISPLAY is not set), so the player may show no picture");
        }
        warnings
    }

    /// Builds the player's command line. The user's own arguments win over ours, and their filters follow ours.
    pub fn command(&self, preview: &Preview) -> Command {
        let own = self.own_arguments.as_slice();
        let mut command = Command::new(&self.program);
        match self.kind {
            Some(Kind::Mpv) => add_mpv_arguments(&mut command, preview, own),
            Some(Kind::Vlc) => add_vlc_arguments(&mut command, preview, own),
            Some(Kind::Ffplay) => add_ffplay_arguments(&mut command, preview, own),
            None => _ = command.args(own),
        }
        command.arg(&preview.movie);
        command
    }
}

fn sub_file(preview: &Preview) -> Option<OsString> {
    Some(["--sub-file=".as_ref(), preview.subtitles.as_ref()?.as_os_str()].into_iter().collect())
}

fn add_mpv_arguments(command: &mut Command, preview: &Preview, own: &[String]) {
    // It falls back to its own decoder where FFmpeg has dropped this one, having learnt the coding.
    command.args(preview.is_high_throughput.then_some("--vd=libopenjpeg"));
    command.args(sub_file(preview));
    command.args((preview.reduction > 0).then(|| format!("--vd-lavc-o=lowres={}", preview.reduction)));
    // Our filters are put first after the user's options are read, since a `--vf` of theirs clears the list.
    let (options, rest) = own.split_at(own.iter().position(|word| word == "--").unwrap_or(own.len()));
    command.args(options);
    if Conversion::of(&preview.picture) != Conversion::None {
        let filters = colour_filter::filters(&preview.picture).join(",");
        // mpv keeps its own marks of the source's colour across FFmpeg's filters, so new marks follow those.
        command.arg("--vf-pre=format=gamma=gamma2.2:primaries=bt.709:light=display");
        command.arg(format!("--vf-pre=lavfi=[{filters},format=gbrp]"));
    }
    command.args(rest);
}

fn add_vlc_arguments(command: &mut Command, preview: &Preview, own: &[String]) {
    // Or it would hand the movie to a VLC that is running, and end.
    command.args(["--play-and-exit", "--no-one-instance"]).args(sub_file(preview));
    let mut decoding = vec![format!("lowres={}", preview.reduction)];
    if preview.picture.appearance.colour.is_cinema() {
        // The decoder keeps a format that it is given, whatever the codestream's profile.
        decoding.push("pixel_format=xyz12le".into());
    }
    command.arg(format!("--avcodec-options={{{}}}", decoding.join(","))).args(own);
}

fn add_ffplay_arguments(command: &mut Command, preview: &Preview, own: &[String]) {
    command.args(["-autoexit", "-loglevel", "error"]);
    if preview.reduction > 0 {
        command.arg("-lowres").arg(preview.reduction.to_string());
    }
    let mut filters = colour_filter::filters(&preview.picture);
    filters.push("format=rgb24".into());
    if let Some(path) = &preview.subtitles {
        let height = preview.picture.size[1];
        if height >> preview.reduction < SUBTITLED_HEIGHT || preview.picture.appearance.pixel_aspect != SQUARE
        {
            filters.push(format!("scale=oh*dar:'max(ih,{SUBTITLED_HEIGHT})':flags=fast_bilinear,setsar=1"));
        }
        filters.push(format!("ass=filename={}", escape_for_filter(path)));
    }
    // ffplay uses only one `-vf`, so the user's is joined to ours.
    let mut own = own.to_vec();
    if let Some(place) = own.windows(2).position(|pair| pair[0] == "-vf") {
        filters.extend(own.drain(place..place + 2).skip(1));
    }
    command.arg("-vf").arg(filters.join(",")).args(own);
}

/// Returns what VLC can't show. It has no filter that converts colours.
fn vlc_warnings(preview: &Preview) -> Vec<&'static str> {
    let colour = preview.picture.appearance.colour;
    let Some(components) = preview.picture.components else { return Vec::new() };
    let is_xyz = components.has_cinema_profile || colour.is_cinema() && components.depth <= 12;
    if !is_xyz && !components.is_subsampled && components.depth > 8 {
        return vec!["VLC 3 shows no picture for RGB of more than 8 bits. mpv and ffplay show it"];
    }
    let mut warnings = Vec::new();
    let is_wide_ycbcr = colour.matrix != Matrix::Identity && colour.is_full_range;
    if !colour.is_cinema() && (Conversion::of(&preview.picture) != Conversion::None || is_wide_ycbcr) {
        warnings.push("VLC may not show this picture's true colours. mpv and ffplay do");
    }
    if preview.subtitles.is_some() {
        warnings.push(
            "VLC 3 draws subtitles on such a picture only through OpenGL. If none show, use mpv or ffplay",
        );
    }
    warnings
}

/// Returns what a player that gets only the movie may lack.
fn other_player_warnings(preview: &Preview) -> Vec<&'static str> {
    let mut warnings = Vec::new();
    match Conversion::of(&preview.picture) {
        Conversion::None | Conversion::ByScaler => {}
        Conversion::ByTables if preview.picture.appearance.colour.is_cinema() => warnings.push(
            "the picture has no cinema profile, so this player may take its XYZ for RGB. mpv, VLC and ffplay show true colours",
        ),
        _ => warnings.push("this player may not show this picture's true colours. mpv and ffplay do"),
    }
    if preview.subtitles.is_some() {
        warnings.push("this player is not given the subtitles. mpv, VLC and ffplay are");
    }
    warnings
}

/// Escapes a path for an FFmpeg filter's option, which is read twice, each time with other special characters.
fn escape_for_filter(path: &Path) -> String {
    let escape = |text: &str, special: &str| -> String {
        text.chars().flat_map(|c| special.contains(c).then_some('\\').into_iter().chain([c])).collect()
    };
    escape(&escape(&path.to_string_lossy(), "\\':"), "\\'[],;")
}
