//! How `dcpfs check` answers "will it play?", on the terminal and in its report.

use std::fs;
use std::path::Path;

use crate::support::*;
use crate::{dcpfs, needs};

/// Writes packages of stand-ins, whose assets have each status.
fn write_programme(folder: &Path) {
    Film::new("Alder").write(&folder.join("a"));
    Film::encrypted("Birch").write(&folder.join("b"));
    let borrowed = [Asset::track("absent", "picture.mxf", 500)];
    Film::version("Cedar", &[Asset::track("Cedar", "dub.mxf", 500)], &borrowed).write(&folder.join("c"));
    fs::remove_dir_all(&Film::new("Damson").cut(&folder.join("d"), 2)[1]).unwrap();
    flip_bit(&Film::new("Elm").write(&folder.join("e")).join("sound.mxf"), 4000);
}

/// Writes the manual's folder of deliveries, whose titles really play, and adds one that lacks a volume.
fn write_festival(folder: &Path) {
    let scratch = Scratch::new();
    succeed(python_with_keys().args(["-m", "generators.festival"]).arg(scratch.at("")));
    copy_folder(&scratch.at("Festival"), folder);
    fs::remove_dir_all(&Film::new("Reed").cut(&folder.join("Reed"), 2)[1]).unwrap();
}

#[test]
fn each_title_has_its_verdict_and_the_two_commands_answer_their_own_questions() {
    let scratch = Scratch::new();
    write_festival(&scratch.at(""));
    // The verdict in words and in JSON, and the exit codes of verify, check and check --strict.
    let expected = [
        ("Harbour_OV", "needs a KDM", "needs-kdm", [0, 0, 0]),
        ("Lantern_VF", "needs its original", "needs-original", [0, 0, 0]),
        ("Meadow", "ready", "ready", [0, 0, 0]),
        ("Orchard", "DAMAGED", "damaged", [1, 1, 1]),
        ("Pond", "at risk", "ready", [0, 0, 1]),
        ("Quarry", "WILL NOT PLAY", "will-not-play", [0, 1, 1]),
        ("Reed", "volume 2 is not here", "absent-volume", [1, 1, 1]),
    ];
    let text = dcpfs!("check", scratch.at("")).exits(1).stdout;
    let json = dcpfs!("check", "--json", scratch.at("")).json();
    for (index, (name, words, in_json, codes)) in expected.into_iter().enumerate() {
        let title = &json["sets"][index]["compositions"][0];
        assert_eq!((&title["verdict"], &title["at_risk"]), (&in_json.into(), &(name == "Pond").into()));
        let folder = scratch.at(name);
        dcpfs!("verify", "--strict", folder).exits(codes[0]);
        let own = dcpfs!("check", folder).exits(codes[1]).stdout;
        assert_eq!(own.split([':', '.', '\n']).nth(1).unwrap().trim(), words);
        dcpfs!("check", "--strict", folder).exits(codes[2]);
    }
    assert_eq!(dcpfs!("verify", scratch.at("")).stdout, text);
    let verified = dcpfs!("verify", scratch.at("Quarry")).stdout;
    assert!(verified.ends_with("The files are intact, but 1 title will not play.\n"), "{verified}");
    assert!(!dcpfs!("check", scratch.at("Reed")).stdout.to_lowercase().contains("damaged"));
    dcpfs!("copy", scratch.at("Quarry"), scratch.folder("drive")).exits(0).says("WILL NOT PLAY");
}

#[test]
fn only_hashes_make_a_title_ready() {
    let scratch = Scratch::new();
    let source = PlayableFilm(serde_json::json!({ "reels": [[24]] })).write(&scratch.at("film"));
    flip_bit(&source.join("sound1.mxf"), 40_000);
    for outcome in [dcpfs!("check", "--quick", source), dcpfs!("ls", source)] {
        assert!(!outcome.exits(0).says("Film: complete").stdout.contains("ready"));
    }
    let rests_on = |outcome: Outcome| outcome.json()["sets"][0]["compositions"][0]["verdict_rests_on"].take();
    let outcomes = [
        dcpfs!("ls", "--json", source),
        dcpfs!("check", "--json", "--quick", source),
        dcpfs!("check", "--json", source),
    ];
    assert_eq!(outcomes.map(rests_on), ["headers", "indexes", "frames"]);
}

#[test]
fn only_check_opens_every_archive_and_fails_on_an_unfinished_copy() {
    needs!("zip");
    let scratch = Scratch::new();
    PlayableFilm(serde_json::json!({ "reels": [[24]] })).write(&scratch.at("store/film"));
    let archive = zip(&Film::new("Zipped").write(&scratch.at("zipped")), &scratch.at("store/zipped.zip"));
    resize(&archive, 20_000);
    dcpfs!("verify", scratch.at("store")).exits(0).says("NOT CHECKED");
    dcpfs!("check", scratch.at("store")).exits(1).says("zipped.zip");

    fs::remove_file(archive).unwrap();
    dcpfs!("join", Film::new("Half").cut(&scratch.at("cut"), 2)[0], scratch.at("store/half")).exits(1);
    dcpfs!("verify", scratch.at("store")).exits(0);
    dcpfs!("check", scratch.at("store"))
        .exits(1)
        .says("UNFINISHED COPY")
        .says("FAILED: 1 or more films are unfinished");
}

#[test]
fn the_counts_add_up() {
    let scratch = Scratch::new();
    write_programme(&scratch.at(""));
    for flags in ["--strict", "--quick"] {
        let text = dcpfs!("check", flags, scratch.at("")).stdout;
        let each = ["a", "b", "c", "d", "e"].map(|name| dcpfs!("check", flags, scratch.at(name)).stdout);
        let text = text + &each.concat();
        let lines: Vec<_> = text.lines().filter_map(|line| line.split_once(" assets: ")).collect();
        assert_eq!(lines.len(), 6);
        for (before, after) in lines {
            let sum: usize = after.split(' ').filter_map(|word| word.parse::<usize>().ok()).sum();
            assert!(before.ends_with(&format!(" {sum}")), "{before}: {after}");
        }
    }
}

#[test]
fn the_report_has_titles_verdicts_remedies_and_failed_hashes_and_text_stays_text() {
    needs!("xmllint");
    let (scratch, title) = (Scratch::new(), "<script>alert(1)</script> & \"<img src=x>\"");
    let (sources, page) = (scratch.folder("in"), scratch.at("report.html"));
    write_programme(&sources);
    let film = Film::of(title, &[Asset::track(title, "<b>picture.mxf", 900)]);
    resize(&film.write(&sources.join("<i>")).join("<b>picture.mxf"), 800);
    let json = dcpfs!("check", "--json", sources, "--report", page).exits(1).json();
    let ask = |path: &str| shell(r#"xmllint --html --xpath "$1" "$0""#, &[&page, path.as_ref()]).exits(0);
    let foreign = "//script[contains(., 'alert')] | //img | //td[. = 'picture.mxf']/b | //i | //*[@src] | //@href[not(starts-with(., '#'))]";
    assert_eq!(ask(&format!("count({foreign})")).stdout.trim(), "0");
    let mut text = ask("string(/)").says(title).says("FAILED").says("needs a KDM").says("<b>picture.mxf");
    text = text.says(Film::new("Elm").asset("sound.mxf").hash()).says("volume 2");
    assert!(!text.stdout.contains(&Film::new("Alder").picture().hash()));
    for finding in json["findings"].as_array().unwrap().iter().filter(|it| it["severity"] != "note") {
        text = text.says(finding["remedy"].as_str().unwrap());
    }
}

#[test]
fn a_report_replaces_only_a_report() {
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let (source, page) = (film.write(&scratch.at("film")), scratch.at("report.html"));
    for _ in 0..2 {
        dcpfs!("check", source, "--report", page).exits(0).says("The report is in");
    }
    write(&page, "my notes");
    for refused in [&page, &source.join("report.html"), &scratch.at("absent/report.html")] {
        dcpfs!("check", source, "--report", refused).exits(3).says("report.html");
    }
    assert_bytes(&page, b"my notes");
    film.assert_is_in(&source);
}

#[test]
fn verdicts_have_colour_only_on_a_terminal_that_wants_it() {
    needs!("script");
    let scratch = Scratch::new();
    write_programme(&scratch.at(""));
    for (command, words) in [("check", "needs a volume"), ("ls", "volume 2 is not here")] {
        let on_terminal = |setting: &str| screen(120, setting, &[command.as_ref(), &scratch.at("")]);
        assert!(on_terminal("NO_COLOR=").contains(&format!("\x1b[1;33m{words}\x1b[0m")));
        assert!(!on_terminal("NO_COLOR=1").contains("\x1b[1;3"));
        assert!(!dcpfs!(command, scratch.at("")).stdout.contains('\x1b'));
    }
}
