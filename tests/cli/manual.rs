//! Runs the examples of the README and the walk-through, and compares what they show with the real output.
//!
//! With `DCPFS_UPDATE_MANUAL=1`, it writes the real output into the pages instead.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::support::needs::project;
use crate::support::*;
use crate::{dcpfs, needs};

/// Lines that tell of the machine that runs the test.
const OF_THIS_MACHINE: [&str; 5] = [
    "system's own drive",
    "your umask",
    "the file system of",
    "picture is reduced",
    "is a new folder, on the drive",
];

/// The reader's machine: `/home/jo`, `/media` and `/usr/bin` are in a scratch folder.
struct Booth {
    _mount: Cleared,
    scratch: Scratch,
}

impl Booth {
    fn new() -> Self {
        let scratch = Scratch::new();
        dcpfs!("join", project("demo"), scratch.at("Film")).exits(0);
        zip(&scratch.at("Film"), &scratch.at("home/jo/Film.zip"));
        for number in [1, 2] {
            copy_folder(&project(&format!("demo/vol{number}")), &scratch.at(&format!("media/stick{number}")));
        }
        scratch.folder("media/usb");

        succeed(python_with_keys().args(["-m", "generators.festival"]).arg(scratch.at("home/jo/Festival")));

        std::os::unix::fs::symlink(program(), scratch.folder("usr/bin").join("dcpfs")).unwrap();
        write(
            &scratch.at("mpv"),
            "#!/bin/sh\nexec /usr/bin/mpv --no-config --really-quiet --vo=null --ao=null \"$@\"",
        );
        succeed(Command::new("install").arg(scratch.at("mpv")).arg(scratch.at("usr/bin")));
        Self { _mount: Cleared(scratch.at("home/jo/film")), scratch }
    }

    fn root(&self) -> String {
        self.scratch.at("").display().to_string().trim_end_matches('/').into()
    }

    fn type_in(&self, line: &str) -> String {
        let (root, home) = (self.root(), self.scratch.at("home/jo"));
        let mut shell = Command::new("bash");
        shell.arg("-c").arg(format!("exec 2>&1; {}", line.replace("/media", &format!("{root}/media"))));
        shell.current_dir(&home).env("HOME", &home).env("PATH", format!("{root}/usr/bin:/usr/bin:/bin"));
        let output =
            run(shell.env("DISPLAY", ":0").env("LC_ALL", "C").env("TZ", "UTC")).stdout.replace(&root, "");
        let lines = output.lines().filter(|line| !OF_THIS_MACHINE.iter().any(|words| line.contains(words)));
        lines.map(|line| format!("{line}\n")).collect()
    }
}

#[track_caller]
fn assert_page_is(path: &Path, real: &str) {
    if std::env::var_os("DCPFS_UPDATE_MANUAL").is_some() {
        write(path, real);
    }
    assert!(fs::read_to_string(path).unwrap() == real, "{} should be:\n{real}", path.display());
}

fn check_examples(page: &str) {
    let (booth, mut real, mut is_example, mut count) = (Booth::new(), String::new(), false, 0);
    for line in fs::read_to_string(project(page)).unwrap().lines() {
        if line.starts_with("```") {
            is_example = line == "```console";
            real += &format!("{line}\n");
        } else if !is_example {
            assert!(!line.starts_with("dcpfs ") || line.len() > 80, "this example is not run: {line}");
            real += &format!("{line}\n");
        } else if let Some(command) = line.strip_prefix("$ ") {
            real += &format!("{line}\n{}", booth.type_in(command));
            count += 1;
        }
    }
    assert!(count >= 5);
    assert_page_is(&project(page), &real);
}

/// A terminal's text with its colours, as SVG.
fn picture_of(screen: &str) -> String {
    let lines: Vec<&str> = screen.lines().collect();
    let height = 20 * lines.len() + 24;
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"860\" height=\"{height}\" font-family=\"monospace\" \
         font-size=\"14\" fill=\"#e6e6e6\">\n<rect width=\"100%\" height=\"100%\" rx=\"8\" fill=\"#1c1f24\"/>\n"
    );
    for (line, row) in lines.iter().zip(1..) {
        let mut text = line.replace('&', "&amp;").replace('<', "&lt;").replace("\x1b[0m", "</tspan>");
        for (code, colour) in [(31, "#ff7b72"), (32, "#56d364"), (33, "#e3b341")] {
            text = text.replace(
                &format!("\x1b[1;{code}m"),
                &format!("<tspan font-weight=\"bold\" fill=\"{colour}\">"),
            );
        }
        svg += &format!("<text x=\"16\" y=\"{}\">{text}</text>\n", 20 * row + 6);
    }
    svg + "</svg>\n"
}

/// The ordinary user's run may not enter the project's folder.
mod real_tools {
    use super::*;

    #[test]
    fn the_readme_shows_real_output() {
        needs!(fuse, "mpv", "zip");
        check_examples("README.md");
    }

    #[test]
    fn the_walk_through_shows_real_output() {
        needs!(fuse, "mpv", "zip");
        check_examples("docs/walk-through.md");
    }

    #[test]
    fn the_picture_is_the_start_of_real_output() {
        needs!("script", "zip");
        let booth = Booth::new();
        let text = screen(100, "NO_COLOR=", &["check".as_ref(), &booth.scratch.at("home/jo/Festival")]);
        // What precedes the first title on its line is the progress bar, which is wiped.
        let titles = text[text.find("Harbour_FTR").unwrap()..].split("\r\n\r\n").next().unwrap();
        let titles: Vec<&str> = titles.lines().filter(|line| !line.starts_with(' ')).collect();
        let titles = titles.join("\n");
        assert_page_is(&project("docs/check.svg"), &picture_of(&format!("$ dcpfs check Festival\n{titles}")));
    }

    #[test]
    fn every_link_leads_to_a_page_and_a_heading() {
        let pages = names(&project("docs")).into_iter().filter(|name| name.ends_with(".md"));
        for page in pages.map(|name| project("docs").join(name)).chain([project("README.md")]) {
            let text = fs::read_to_string(&page).unwrap();
            let links = text.split("](").skip(1).filter_map(|rest| rest.split(')').next());
            for link in links.filter(|link| !link.starts_with("https:")) {
                let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
                let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
                let has_heading = || {
                    let is_kept = |c: &char| c.is_alphanumeric() || " -".contains(*c);
                    let slug = |line: &str| {
                        line.chars().filter(is_kept).collect::<String>().trim().replace(' ', "-")
                    };
                    let target = fs::read_to_string(&target).unwrap().to_lowercase();
                    target.lines().any(|line| line.starts_with('#') && slug(line) == anchor)
                };
                assert!(
                    target.exists() && (anchor.is_empty() || has_heading()),
                    "{}: {link}",
                    page.display()
                );
            }
        }
    }
}
