//! Films that really play, by `films.py`, and what FFmpeg gets from their movies.

use std::path::{Path, PathBuf};

use serde_json::Value;

use super::needs::python;
use super::{shell, succeed};

/// The options of `films.py`.
pub struct Reels(pub Value);

impl Reels {
    fn run(action: &str, folder: &Path, options: &Value) -> String {
        succeed(
            python()
                .args(["-c", include_str!("../../films.py"), action])
                .arg(folder)
                .arg(options.to_string()),
        )
    }

    pub fn write(&self, folder: &Path) -> PathBuf {
        Self::run("make", folder, &self.0);
        folder.to_owned()
    }

    /// From this second on, the movie has each frame and sample that plays, and nothing else.
    #[track_caller]
    pub fn assert_plays(&self, movie: &Path, second: u64) {
        let mut options = self.0.clone();
        options["from"] = (24 * second).into();
        for (kind, stream) in [("picture", "v"), ("sound", "a")] {
            let expected = Self::run(kind, movie, &options);
            assert_eq!(hash_of_stream(movie, stream, second), expected.trim(), "{kind} of {options}");
        }
    }
}

/// The SHA-1 of its packets.
#[track_caller]
pub fn hash_of_stream(file: &Path, stream: &str, second: u64) -> String {
    let seek = if second > 0 { format!("-ss {second}") } else { String::new() };
    let script =
        format!(r#"ffmpeg -v error -xerror {seek} -i "$0" -map 0:{stream} -c copy -f hash -hash sha160 -"#);
    shell(&script, &[file]).exits(0).stdout.trim().replace("SHA160=", "")
}
