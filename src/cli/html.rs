//! `dcpfs verify --report`: one HTML page that needs nothing else, to send to whoever made the film.

use std::fmt::Display;
use std::io::{Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use dcp::internals::catalog::{AssetRef, Library};
use dcp::internals::error::{Error, OrMachine};
use dcp::internals::finding::Severity;
use dcp::internals::read::Fetcher;
use dcp::internals::text;

use super::film::{self, Film, Roles};
use super::outcome::{AssetStatus, Outcome};
use super::output::Tone;
use super::readiness::{self, Readiness};
use super::{findings, ls};

const START: &str = "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<meta name=\"generator\" content=\"dcpfs\">\n";
const HEAD: &str = "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
    <meta name=\"viewport\" content=\"width=device-width\">\n";

/// Made before the hashing, so that a bad name costs no time.
pub struct PageFile {
    path: PathBuf,
    draft: tempfile::NamedTempFile,
}

/// All text goes through `element`, which escapes it.
struct Page(String);

impl PageFile {
    pub fn prepare(given: &Path, library: &Library) -> Result<Self, Error> {
        let path = dcp::internals::platform::folders::canonical(given).or_cannot("write", given)?;
        let refuse =
            |why: &str| Err(Error::Machine(format!("cannot write the report {}: {why}", given.display())));
        if library.sets.iter().flat_map(|set| set.all_volumes()).any(|volume| path.starts_with(volume.root()))
        {
            return refuse("that would change the package. Name a file elsewhere.");
        }
        if let Ok(metadata) = path.metadata() {
            let mut start = [0; START.len()];
            let mut is_ours =
                || std::fs::File::open(&path).and_then(|mut it| it.read_exact(&mut start)).is_ok();
            if !metadata.is_file() || metadata.len() > 0 && !(is_ours() && start == START.as_bytes()) {
                return refuse("something that is no earlier report has that name");
            }
        }
        let mut builder = tempfile::Builder::new();
        let draft =
            builder.permissions(PermissionsExt::from_mode(0o666)).tempfile_in(path.parent().unwrap_or(&path));
        if !path.parent().is_some_and(Path::is_dir) {
            return refuse("there is no such folder");
        }
        // Its own error names the draft.
        let draft = draft.map_err(|error| error.kind()).or_cannot("write", given)?;
        let draft_path = draft.path().to_owned();
        dcp::internals::shortage::on_end(move || drop(std::fs::remove_file(draft_path)));
        Ok(Self { draft, path })
    }

    pub fn write(mut self, outcome: &Outcome<'_>, fetcher: &Arc<Fetcher>) -> Result<PathBuf, Error> {
        let mut page = Page([START, HEAD, "<style>\n", include_str!("html.css"), "</style>\n"].concat());
        page.opening(outcome);
        page.titles(outcome, fetcher);
        page.findings(outcome);
        page.assets(outcome);
        self.draft
            .write_all(page.0.as_bytes())
            .and_then(|()| self.draft.as_file().sync_all())
            .or_cannot("write", &self.path)?;
        self.draft.persist(&self.path).or_cannot("write", &self.path)?;
        Ok(self.path)
    }
}

fn class_of(tone: Tone) -> &'static str {
    match tone {
        Tone::Good => "good",
        Tone::Doubtful => "doubtful",
        Tone::Bad => "bad",
    }
}

impl Page {
    fn tag(&mut self, markup: &'static str) {
        self.0 += markup;
    }

    fn element(&mut self, name: &'static str, class: &'static str, content: impl Display) {
        let content = quick_xml::escape::escape(text::printable(&content.to_string())).into_owned();
        let class = if class.is_empty() { String::new() } else { format!(" class=\"{class}\"") };
        self.0 += &format!("<{name}{class}>{content}</{name}>\n");
    }

    fn start_table(&mut self, headings: &[&str]) {
        self.tag("<table><tr>");
        headings.iter().for_each(|heading| self.element("th", "", heading));
        self.tag("</tr>\n");
    }

    fn opening(&mut self, outcome: &Outcome<'_>) {
        let (tone, word) = if outcome.has_passed() { (Tone::Good, "Passed") } else { (Tone::Bad, "FAILED") };
        let names = text::first_few(outcome.library.sets.iter().map(|set| set.name()));
        self.element("title", "", format!("{word}: {names}"));
        self.element(
            "h1",
            class_of(tone),
            format!("{word}: {}", findings::tally(&outcome.verification.findings)),
        );
        let time = humantime::format_rfc3339_seconds(std::time::SystemTime::now());
        self.element("p", "", format!("Checked with dcpfs {} at {time}.", env!("CARGO_PKG_VERSION")));
        outcome.unchecked().into_iter().for_each(|line| self.element("p", "", line));
    }

    fn titles(&mut self, outcome: &Outcome<'_>, fetcher: &Arc<Fetcher>) {
        let library = outcome.library;
        self.element("h2", "", "Titles");
        for title in &outcome.verification.titles {
            let (composition, readiness) = (library.composition(title), Readiness::of(library, title));
            self.element("h3", "", &composition.title);
            self.tag("<p>");
            self.element("span", class_of(readiness.tone()), readiness.words(outcome.is_hashed(title)) + ".");
            self.element("span", "", readiness::remark(library, title).unwrap_or_default());
            self.tag("</p><table class=\"facts\">");
            let own = [
                ("Content", film::summary(composition)),
                ("UUID", library.asset(title.playlist).id.to_string()),
            ];
            let rows = Film::read(library, title, fetcher).rows(composition);
            for (label, words) in own.into_iter().chain(rows).filter(|(label, _)| *label != "No movie") {
                self.tag("<tr>");
                self.element("th", "", label);
                self.element("td", "", words);
                self.tag("</tr>");
            }
            self.tag("</table>\n");
        }
        for (index, set) in library.sets.iter().enumerate() {
            if let Some((verdict, remark)) = outcome.package_verdict(index) {
                self.element("h3", "", format!("Package {}", set.name()));
                self.element("p", class_of(verdict.tone()), verdict.words(false) + &remark);
            }
        }
    }

    fn findings(&mut self, outcome: &Outcome<'_>) {
        let mut findings: Vec<_> = outcome.verification.findings.iter().collect();
        findings.sort_by_key(|finding| (finding.severity(), &finding.map, finding.shown_code()));
        self.element("h2", "", "Findings");
        if findings.is_empty() {
            return self.element("p", "", "None.");
        }
        self.start_table(&["Severity", "Code", "What was found, and the remedy"]);
        for finding in findings {
            let class = match finding.severity() {
                Severity::Error => "whole bad",
                Severity::Warning => "whole doubtful",
                Severity::Note => "whole",
            };
            self.tag("<tr>");
            self.element("td", class, finding.severity().name());
            self.element("td", "whole", finding.shown_code().name());
            self.tag("<td>");
            self.element("div", "", finding);
            self.element("div", "remedy", finding.shown_code().remedy());
            self.tag("</td></tr>\n");
        }
        self.tag("</table>\n");
    }

    fn assets(&mut self, outcome: &Outcome<'_>) {
        let (library, roles) = (outcome.library, Roles::new(outcome.library));
        for (index, set) in library.sets.iter().enumerate() {
            self.element("h2", "", format!("Package {}", ls::headline(set)));
            self.element("p", "", outcome.counts(index));
            self.start_table(&["Name", "Role", "Bytes", "Result", "UUID, and the hash that is stated"]);
            for (place, asset) in set.assets.iter().enumerate() {
                let reference = AssetRef { set: index, asset: place };
                let class = match outcome.fate(reference) {
                    AssetStatus::Right => "whole good",
                    AssetStatus::ReadAsList => "whole",
                    AssetStatus::NotHashed | AssetStatus::NotHere | AssetStatus::Unsupported => "doubtful",
                    AssetStatus::Damaged => "whole bad",
                };
                self.tag("<tr>");
                self.element("td", "", &asset.path);
                self.element("td", "whole", roles.words(reference));
                self.element("td", "whole", asset.size());
                self.element("td", class, outcome.fate(reference).words());
                self.tag("<td class=\"code\">");
                self.element("div", "", asset.id);
                for hash in library.stated_hashes(reference) {
                    self.element("div", "", format!("{} {hash}", hash.algorithm().name()));
                }
                self.tag("</td></tr>\n");
            }
            self.tag("</table>\n");
        }
    }
}
