//! Runs dcpfs and other programs.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;

use super::Scratch;

/// `dcpfs!("ls", path)`, for any mix of strings and paths.
#[macro_export]
macro_rules! dcpfs {
    ($($argument:expr),* $(,)?) => {
        $crate::support::run(std::process::Command::new($crate::support::program())$(.arg(&$argument))*)
    };
}

pub fn program() -> PathBuf {
    std::env::var_os("DCPFS_TEST_PROGRAM").unwrap_or(env!("CARGO_BIN_EXE_dcpfs").into()).into()
}

/// For a user who may not enter the build folder. By `cp`, since a file that this process
/// has open for writing could leak into another test's child and make it "busy".
pub fn copy_of_program(to: &Path) -> PathBuf {
    succeed(Command::new("cp").arg(program()).arg(to));
    to.to_owned()
}

#[derive(Debug)]
pub struct Outcome {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

thread_local! {
    static STATE_HOME: Scratch = Scratch::new();
}

/// Returns the folder of this test's record of checks.
pub fn record_folder() -> PathBuf {
    STATE_HOME.with(|home| home.at("dcpfs"))
}

/// No test writes to the user's own cache or record of checks.
pub fn isolated(command: &mut Command) -> &mut Command {
    let state_home = STATE_HOME.with(|home| home.at(""));
    for (variable, folder) in [("XDG_CACHE_HOME", "/dev/null".into()), ("XDG_STATE_HOME", state_home)] {
        if command.get_envs().all(|(name, _)| name != variable) {
            command.env(variable, folder);
        }
    }
    command
}

pub fn run(command: &mut Command) -> Outcome {
    isolated(command);
    let output = command.stdin(Stdio::null()).output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
    Outcome { code: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
}

#[track_caller]
pub fn succeed(command: &mut Command) -> String {
    run(command).exits(0).stdout
}

/// The arguments are `$0`, `$1` and so on.
pub fn shell(script: &str, arguments: &[&Path]) -> Outcome {
    run(Command::new("bash").args(["-ec", script]).args(arguments))
}

/// Returns how many bytes a process has read, with those of its children that have ended, from `/proc/PID/io`.
pub fn bytes_read_in(counters: &str) -> u64 {
    counters.lines().find_map(|line| line.strip_prefix("rchar: ")).unwrap().parse().unwrap()
}

/// Runs dcpfs with these words and then the paths, and returns also how many bytes it has read.
pub fn counting_reads(words: &str, paths: &[&Path]) -> (Outcome, u64) {
    let counters = tempfile::NamedTempFile::new().unwrap();
    let script = format!(r#"code=0; "$0" {words} "${{@:2}}" || code=$?; cat /proc/$$/io >"$1"; exit $code"#);
    let outcome = shell(&script, &[&[&*program(), counters.path()], paths].concat());
    (outcome, bytes_read_in(&std::fs::read_to_string(counters).unwrap()))
}

impl Outcome {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "\n{}{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn says(self, words: impl AsRef<str>) -> Self {
        let (words, all) = (words.as_ref(), format!("{}{}", self.stdout, self.stderr));
        assert!(all.contains(words), "{words:?} is not in:\n{all}");
        self
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }

    /// Returns the JSON of each title of each set.
    pub fn titles(&self) -> Vec<Value> {
        let json = self.json();
        let sets = json["sets"].as_array().unwrap().iter();
        sets.flat_map(|set| set["compositions"].as_array().unwrap().clone()).collect()
    }

    /// The codes of the errors and warnings, sorted, each once.
    pub fn faults(&self) -> Vec<String> {
        let json = self.json();
        let faults = json["findings"].as_array().unwrap().iter().filter(|f| f["severity"] != "note");
        let codes: std::collections::BTreeSet<_> =
            faults.map(|f| f["code"].as_str().unwrap().into()).collect();
        codes.into_iter().collect()
    }

    #[track_caller]
    pub fn finding(&self, code: &str) -> Value {
        let json = self.json();
        let found = json["findings"].as_array().unwrap().iter().find(|finding| finding["code"] == code);
        found.unwrap_or_else(|| panic!("no {code} in {:#}", json["findings"])).clone()
    }
}

pub fn signal(pid: u32, signal: rustix::process::Signal) {
    rustix::process::kill_process(rustix::process::Pid::from_raw(pid as i32).unwrap(), signal).unwrap();
}

/// Runs when the test ends, however it ends.
pub struct Finally<F: FnMut()>(pub F);

impl<F: FnMut()> Drop for Finally<F> {
    fn drop(&mut self) {
        self.0();
    }
}
