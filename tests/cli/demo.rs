//! `dcpfs demo`.

use std::process::Command;

use crate::support::*;
use crate::{dcpfs, needs};

#[test]
fn without_a_terminal_it_mounts_checks_and_cleans_up() {
    needs!(fuse);
    let scratch = Scratch::new();
    let demo =
        run(Command::new(program()).arg("demo").env("TMPDIR", scratch.at("")).current_dir("/")).exits(0);
    assert_eq!(demo.stdout.matches("matches the packing list").count(), 3);
    demo.says("vol2/picture.mxf.part2").says(format!("{} play ", program().display()));
    assert_eq!(names(&scratch.at("")), [""; 0]);
}

#[test]
fn on_a_terminal_it_waits_for_enter_or_ctrl_c() {
    needs!(fuse, "script", "ffmpeg");
    for key in ["\n", "\x03"] {
        let scratch = Scratch::new();
        let point = Cleared(scratch.at("film"));
        let mut terminal = Terminal::run(&["demo".as_ref(), &point.0]);
        terminal.expect("Press Enter");
        dcpfs!("check", "--strict", point.0).exits(0).says(": ready");
        dcpfs!("play", "--player", "head -c 8", point.0).exits(0).says("ftyp");
        let movie = point.0.join("movies").join(&names(&point.0.join("movies"))[0]);
        shell(r#"ffmpeg -v error -xerror -i "$0" -map 0:v -map 0:a -f null -"#, &[&movie]).exits(0);
        terminal.press(key);
        assert_eq!(terminal.exit_code(), Some(0));
        assert!(!point.0.exists());
    }
}
