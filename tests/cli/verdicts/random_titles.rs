//! Random faults in the timing, rates and frames of titles whose hashes are right: what `check` passes must play.
//!
//! `DCPFS_TEST_SEEDS=2000` tries more.

use std::collections::BTreeMap;

use crate::support::*;
use crate::{dcpfs, needs};

const SEEDS: u64 = 80;

#[test]
fn a_title_that_is_ready_or_only_at_risk_plays_to_its_end() {
    needs!(fuse, "ffmpeg");
    let count = std::env::var("DCPFS_TEST_SEEDS").unwrap_or(SEEDS.to_string());
    let scratch = Scratch::new();
    let stories = succeed(python().args(["-m", "generators.faults", &count]).arg(scratch.at("films")));
    let stories: BTreeMap<&str, &str> = stories.lines().map(|line| line.split_once(' ').unwrap()).collect();
    let report = dcpfs!("check", "--json", scratch.at("films")).json();
    let titles = report["sets"].as_array().unwrap().iter().map(|set| &set["compositions"][0]);
    let (passed, failed): (Vec<_>, Vec<_>) = titles.partition(|title| title["verdict"] == "ready");
    assert!(passed.len() >= 5 && failed.len() >= 5, "{} passed, and {} failed", passed.len(), failed.len());

    let mut wrong = Vec::new();
    for title in passed {
        let seed = title["title"].as_str().unwrap();
        // FFmpeg decodes every frame, at its smallest size, and prints a line for each.
        let player =
            "sh -c 'ffmpeg -v error -xerror -lowres 5 -i \"$0\" -fps_mode passthrough -f framecrc -'";
        let played = dcpfs!("play", scratch.at("films").join(seed), "--player", player);
        let frames = played.stdout.lines().filter(|line| line.starts_with("0,")).count();
        let rate = &dcpfs!("ls", "--json", scratch.at("films").join(seed)).json()["sets"][0]["compositions"]
            [0]["picture"]["frames_per_second"];
        let expected = title["duration_seconds"]
            .as_f64()
            .zip(rate.as_f64())
            .map(|(seconds, rate)| (seconds * rate).round());
        if played.code != Some(0) || Some(frames as f64) != expected {
            wrong.push(format!(
                "seed {seed}, {}: {frames} of {expected:?} frames. {}",
                stories[seed], played.stderr
            ));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}
