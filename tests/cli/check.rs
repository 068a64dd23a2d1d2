//! How `dcpfs check` answers "will it play?", on the terminal and in its report.

use std::fs;
use std::path::Path;

use crate::support::*;
use crate::{dcpfs, needs};

/// One title for each verdict.
fn write_programme(folder: &Path) {
    Film::new("Alder").write(&folder.join("a"));
    Film::encrypted("Birch").write(&folder.join("b"));
    let borrowed = [Asset::track("absent", "picture.mxf", 500)];
    Film::version("Cedar", &[Asset::track("Cedar", "dub.mxf", 500)], &borrowed).write(&folder.join("c"));
    fs::remove_dir_all(&Film::new("Damson").cut(&folder.join("d"), 2)[1]).unwrap();
    flip_bit(&Film::new("Elm").write(&folder.join("e")).join("sound.mxf"), 4000);
}

#[test]
fn each_title_has_a_line_before_anything_else() {
    let scratch = Scratch::new();
    write_programme(&scratch.at(""));
    let text = dcpfs!("check", scratch.at("")).exits(1).stdout;
    let verdicts: Vec<_> = text.lines().take(5).map(|line| line.split('.').next().unwrap()).collect();
    let expected = ["ready", "needs a KDM", "needs its original", "volume 2 is not here", "DAMAGED"];
    let titles = ["Alder", "Birch", "Cedar", "Damson", "Elm"];
    assert_eq!(verdicts, [0, 1, 2, 3, 4].map(|n| format!("{}: {}", titles[n], expected[n])));
    assert_eq!(dcpfs!("verify", scratch.at("")).stdout, text);
    assert!(!dcpfs!("check", scratch.at("d")).exits(1).stdout.to_lowercase().contains("damaged"));

    let json = dcpfs!("check", "--json", scratch.at("")).json();
    let names = [0, 1, 2, 3, 4].map(|n| json["sets"][n]["compositions"][0]["verdict"].clone());
    assert_eq!(names, ["ready", "needs-kdm", "needs-original", "absent-volume", "damaged"]);
}

#[test]
fn only_hashes_make_a_title_ready() {
    let scratch = Scratch::new();
    let source = Film::new("Film").write(&scratch.at("film"));
    flip_bit(&source.join("sound.mxf"), 4000);
    for outcome in [dcpfs!("check", "--quick", source), dcpfs!("ls", source)] {
        assert!(!outcome.exits(0).says("Film: complete").stdout.contains("ready"));
    }
}

#[test]
fn the_counts_add_up() {
    let scratch = Scratch::new();
    write_programme(&scratch.at(""));
    for flags in ["--strict", "--quick"] {
        let text = dcpfs!("check", flags, scratch.at("")).stdout;
        let lines: Vec<_> = text.lines().filter_map(|line| line.split_once(" assets: ")).collect();
        assert_eq!(lines.len(), 5);
        for (before, after) in lines {
            let sum: usize = after.split(' ').filter_map(|word| word.parse::<usize>().ok()).sum();
            assert!(before.ends_with(&format!(" {sum}")), "{before}: {after}");
        }
    }
}

#[test]
fn the_report_has_titles_verdicts_remedies_and_hashes_and_text_stays_text() {
    needs!("xmllint");
    let (scratch, title) = (Scratch::new(), "<script>alert(1)</script> & \"<img src=x>\"");
    let (sources, page) = (scratch.folder("in"), scratch.at("report.html"));
    write_programme(&sources);
    let film = Film::of(title, &[Asset::track(title, "<b>picture.mxf", 900)]);
    resize(&film.write(&sources.join("<i>")).join("<b>picture.mxf"), 800);
    let json = dcpfs!("check", "--json", sources, "--report", page).exits(1).json();
    let ask = |path: &str| shell(r#"xmllint --html --xpath "$1" "$0""#, &[&page, path.as_ref()]).exits(0);
    assert_eq!(ask("count(//script | //img | //b | //i | //*[@src or @href])").stdout.trim(), "0");
    let mut text = ask("string(/)").says(title).says("FAILED").says("needs a KDM").says("<b>picture.mxf");
    text = text.says(Film::new("Alder").picture().hash()).says("volume 2 is not here");
    for finding in json["findings"].as_array().unwrap() {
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
    for command in ["check", "ls"] {
        let on_terminal = |setting: &str| screen(120, setting, &[command.as_ref(), &scratch.at("")]);
        assert!(on_terminal("NO_COLOR=").contains("\x1b[1;33mneeds a KDM\x1b[0m"));
        assert!(!on_terminal("NO_COLOR=1").contains("\x1b[1;3"));
        assert!(!dcpfs!(command, scratch.at("")).stdout.contains('\x1b'));
    }
}
