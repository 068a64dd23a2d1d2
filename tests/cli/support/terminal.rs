//! Runs dcpfs on a pseudo-terminal, through script(1).

use std::io::Write;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use super::{Scratch, eventually, isolated, program, run};

pub struct Terminal {
    script: Child,
    scratch: Scratch,
    seen: usize,
}

/// All that a run shows on a terminal of this width, with one more setting in its environment.
pub fn screen(columns: usize, setting: &str, arguments: &[&Path]) -> String {
    let line = format!("stty cols {columns} rows 24; {setting} exec {}", command_line(arguments));
    let mut command = Command::new("script");
    run(command.args(["-qec", &line, "/dev/null"]).env("TERM", "xterm").env("SHELL", "/bin/bash")).stdout
}

fn command_line(arguments: &[&Path]) -> String {
    let words: Vec<_> = arguments.iter().map(|word| format!("'{}'", word.display())).collect();
    format!("'{}' {}", program().display(), words.join(" "))
}

impl Terminal {
    pub fn run(arguments: &[&Path]) -> Self {
        let scratch = Scratch::new();
        let line = format!("stty cols 120 rows 24; exec {}", command_line(arguments));
        let screen = std::fs::File::create(scratch.at("screen")).unwrap();
        let mut command = Command::new("script");
        isolated(&mut command)
            .args(["-qec", &line, "/dev/null"])
            .env("TERM", "xterm")
            .env("SHELL", "/bin/sh");
        Self { script: command.stdin(Stdio::piped()).stdout(screen).spawn().unwrap(), scratch, seen: 0 }
    }

    fn screen(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(self.scratch.at("screen")).unwrap()).into_owned()
    }

    /// Waits for the words, after those last expected.
    #[track_caller]
    pub fn expect(&mut self, words: &str) {
        eventually(words, || self.screen()[self.seen..].contains(words));
        self.seen += self.screen()[self.seen..].find(words).unwrap() + words.len();
    }

    pub fn press(&mut self, keys: &str) {
        self.script.stdin.as_mut().unwrap().write_all(keys.as_bytes()).unwrap();
    }

    pub fn exit_code(&mut self) -> Option<i32> {
        eventually("it ends", || self.script.try_wait().unwrap().is_some());
        self.script.wait().unwrap().code()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = (self.script.kill(), self.script.wait());
        if std::thread::panicking() {
            eprintln!("The screen:\n{}", self.screen());
        }
    }
}
