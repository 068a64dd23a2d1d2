//! What `play` puts on the screen in each real player: colour bars and a subtitle, in a reduced picture, under Xvfb.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rustix::process::Signal;
use serde_json::json;

use crate::needs;
use crate::support::needs::{has, project};
use crate::support::*;

const WIDTH: usize = 1600;
const HEIGHT: usize = 900;
/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(120);

type Rgb = [u8; 3];

/// A program that is ended with the test.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        if self.0.try_wait().unwrap().is_none() {
            signal(self.0.id(), Signal::TERM);
            self.0.wait().unwrap();
        }
    }
}

/// An X server whose pixels are in a file.
struct Screen {
    display: String,
    file: PathBuf,
    _server: Running,
}

impl Screen {
    fn start(scratch: &Scratch) -> Self {
        let mut xvfb = Command::new("Xvfb");
        xvfb.args(["-displayfd", "1", "-nolisten", "tcp", "-nocursor", "-noreset", "-screen", "0"]);
        xvfb.arg(format!("{WIDTH}x{HEIGHT}x24")).arg("-fbdir").arg(scratch.at(""));
        let mut server = Running(xvfb.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap());
        let mut number = String::new();
        BufReader::new(server.0.stdout.as_mut().unwrap()).read_line(&mut number).unwrap();
        Self { display: format!(":{}", number.trim()), file: scratch.at("Xvfb_screen0"), _server: server }
    }

    /// Returns the colours of the eight bars, and those across the subtitle, or `None` if the screen is black.
    fn colours(&self) -> Option<([Rgb; 8], [Rgb; 6])> {
        let bytes = fs::read(&self.file).unwrap();
        let pixels = &bytes[bytes.len() - 4 * WIDTH * HEIGHT..];
        let pixel = |x: usize, y: usize| [2, 1, 0].map(|byte| pixels[4 * (y * WIDTH + x) + byte]);
        // No bar is black, so the picture is all that is lit, wherever its window lies.
        let grid = (0..HEIGHT).step_by(4).flat_map(|y| (0..WIDTH).step_by(4).map(move |x| (x, y)));
        let mut lit = grid.filter(|&(x, y)| pixel(x, y) != [0; 3]);
        let (left, top) = lit.next()?;
        let (right, bottom) = lit.next_back()?;
        let width = right.checked_sub(left)?;
        let at = |x_percent: usize, y_percent: usize| {
            pixel(left + width * x_percent / 100, top + (bottom - top) * y_percent / 100)
        };
        // Two points lie in each of the three boxes. In any other font, the letters are thin strokes.
        Some((
            std::array::from_fn(|bar| at(6 + bar * 25 / 2, 40)),
            [42, 44, 49, 51, 56, 58].map(|x| at(x, 74)),
        ))
    }
}

fn is_orange(&[red, green, blue]: &Rgb) -> bool {
    red > 235 && (108..=148).contains(&green) && blue < 30
}

/// Plays a DCP whose codestreams have this profile, until the screen is right.
fn assert_shows_bars_and_subtitle(player: &str, profile: u16) {
    let scratch = Scratch::new();
    let screen = Screen::start(&scratch);
    // A picture of this size is reduced on any machine, if it has the cinema profile.
    let picture = json!({ "width": 3200, "height": 1800, "profile": profile });
    let title = bars(&json!({ "reels": [picture], "frames": 240, "subtitles": true }), &scratch.at("bars"));
    let home = scratch.folder("home");
    set_mode(&home, 0o777);
    let mut command = Command::new("env");
    if has::root() {
        // VLC refuses to run as root.
        command.arg("bash").arg(project("scripts/as-desktop-user"));
    }
    command.arg(copy_of_program(&scratch.at("dcpfs"))).arg("play").arg(title).args(["--player", player]);
    command.env_clear().env("PATH", "/usr/bin:/bin").env("DISPLAY", &screen.display).current_dir(&home);
    command.env("HOME", &home).env("XDG_RUNTIME_DIR", &home).env("LIBGL_ALWAYS_SOFTWARE", "1");
    let log = File::create(scratch.at("log")).unwrap();
    command.stdin(Stdio::null()).stdout(log.try_clone().unwrap()).stderr(log);
    let mut playing = Running(command.spawn().unwrap());

    let start = Instant::now();
    loop {
        let colours = screen.colours();
        let said = fs::read_to_string(scratch.at("log")).unwrap();
        if colours.is_some_and(|(bars, subtitle)| are_bars(&bars) && subtitle.iter().all(is_orange)) {
            return assert!(profile != 3 || said.contains("is reduced"), "{said}");
        }
        let is_playing = playing.0.try_wait().unwrap().is_none();
        assert!(is_playing && start.elapsed() < PATIENCE, "{player} shows {colours:?}\n{said}");
        std::thread::sleep(Duration::from_millis(200));
    }
}

#[test]
fn mpv_shows_bars_and_subtitles_in_software_and_through_opengl() {
    needs!(fuse, "Xvfb", "opj_compress", "mpv");
    for output in ["--vo=x11", "--vo=gpu --gpu-sw=yes"] {
        assert_shows_bars_and_subtitle(
            &format!("mpv --no-config --loop --framedrop=no --geometry=800x450 {output}"),
            3,
        );
    }
}

#[test]
fn vlc_shows_bars_and_subtitles_whatever_the_profile() {
    needs!(fuse, "Xvfb", "opj_compress", "cvlc");
    // A loaded machine is late with every frame.
    let vlc = "cvlc --no-dbus --no-osd --repeat --no-drop-late-frames --no-skip-frames --no-avcodec-hurry-up";
    for profile in [3, 2] {
        assert_shows_bars_and_subtitle(&format!("{vlc} --rate=0.25 --width=800 --height=450"), profile);
    }
}

#[test]
fn ffplay_shows_bars_and_subtitles() {
    needs!(fuse, "Xvfb", "opj_compress", "ffplay");
    assert_shows_bars_and_subtitle("ffplay -loop 0 -noframedrop -x 800 -y 450", 3);
}
