//! `dcpfs verify --report`: one HTML page that needs nothing else, to send to whoever made the film.

use std::fmt::Display;

use dcp::internals::catalog::{AssetRef, Library};
use dcp::internals::check::keys::KeyReport;
use dcp::internals::check::{AssetStatus, Report};
use dcp::internals::finding::{Finding, Severity};
use dcp::internals::scanner::Scan;
use dcp::internals::text;

use super::film::{self, Roles};
use super::output::Tone;
use super::summary::Answer;
use super::{findings, html_measures, kdms, ls, summary, verdicts};

/// How every report starts. A file that starts like this may be replaced.
pub const START: &str = "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<meta name=\"generator\" content=\"dcpfs\">\n";
const HEAD: &str = "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
    <meta name=\"viewport\" content=\"width=device-width\">\n";

/// The page so far. All text goes through `element`, which escapes it.
struct Page(String);

pub fn render(scan: &Scan, report: &Report, keys: &KeyReport, answer: &Answer, is_quick: bool) -> String {
    let mut page = Page([START, HEAD, "<style>\n", include_str!("html.css"), "</style>\n"].concat());
    page.opening(&scan.library, report, answer, is_quick);
    keys.asked_at.into_iter().for_each(|at| page.element("p", "", kdms::describe_time(at)));
    page.titles(scan, report, keys);
    if !keys.others.is_empty() {
        page.element("h2", "", "KDMs for no title here");
        page.kdms(kdms::rows_of_others(keys));
    }
    page.findings(report);
    page.assets(&scan.library, report);
    page.0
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

    fn opening(&mut self, library: &Library, report: &Report, answer: &Answer, is_quick: bool) {
        let (tone, word) = answer.result();
        let names = text::first_few(library.sets.iter().map(|set| set.name()));
        self.element("title", "", format!("{word}: {names}"));
        self.element("h1", class_of(tone), format!("{word}: {}", answer.reason));
        let time = humantime::format_rfc3339_seconds(std::time::SystemTime::now());
        self.element("p", "", format!("Checked with dcpfs {} at {time}.", env!("CARGO_PKG_VERSION")));
        summary::unchecked(report, is_quick).into_iter().for_each(|line| self.element("p", "", line));
    }

    fn kdms(&mut self, rows: Vec<kdms::Row>) {
        for row in rows {
            self.tag("<p>");
            self.element("span", "", row.subject + ":");
            self.element("span", class_of(row.tone), row.verdict + ".");
            self.element("span", "", format!("{} {}", row.remarks, row.terms.unwrap_or_default()).trim());
            self.tag("</p>\n");
        }
    }

    fn titles(&mut self, scan: &Scan, report: &Report, keys: &KeyReport) {
        let library = &scan.library;
        self.element("h2", "", "Titles");
        for (index, title) in report.titles.iter().enumerate() {
            let composition = library.composition(&title.title);
            let (tone, words) = verdicts::of_title(title);
            self.element("h3", "", &composition.title);
            self.tag("<p>");
            self.element("span", class_of(tone), words + ".");
            self.element("span", "", verdicts::remarks(library, title).join(" "));
            self.tag("</p><table class=\"facts\">");
            let own = [("Content", film::summary(composition)), ("UUID", title.id.to_string())];
            let rows = title.description.rows();
            for (label, words) in own.into_iter().chain(rows) {
                self.tag("<tr>");
                self.element("th", "", label);
                self.element("td", "", words);
                self.tag("</tr>");
            }
            self.tag("</table>\n");
            self.kdms(kdms::rows_of_title(keys, index));
            if !title.playback.is_empty() {
                self.table_of_findings(title.playback.iter().collect(), findings::playback_words);
            }
            self.0 += &html_measures::render(&title.measures);
        }
        for (index, set) in library.sets.iter().enumerate() {
            if let Some((verdict, remark)) = verdicts::of_set(library, report, index) {
                self.element("h3", "", format!("Package {}", set.name()));
                self.element("p", class_of(verdicts::tone(&verdict)), verdicts::words(&verdict) + remark);
            }
        }
    }

    fn findings(&mut self, report: &Report) {
        let mut findings: Vec<_> = report.findings.iter().collect();
        findings.sort_by_key(|finding| (finding.severity(), &finding.map, finding.shown_code()));
        self.element("h2", "", "Findings on the files");
        if findings.is_empty() {
            return self.element("p", "", "None.");
        }
        self.table_of_findings(findings, Finding::to_string);
    }

    fn table_of_findings(&mut self, findings: Vec<&Finding>, words: fn(&Finding) -> String) {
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
            self.element("div", "", words(finding));
            self.element("div", "remedy", finding.shown_code().remedy());
            self.tag("</td></tr>\n");
        }
        self.tag("</table>\n");
    }

    fn assets(&mut self, library: &Library, report: &Report) {
        let roles = Roles::new(library);
        for (index, set) in library.sets.iter().enumerate() {
            self.element("h2", "", format!("Package {}", ls::headline(set)));
            self.element("p", "", summary::counts(&report.assets[index]));
            self.start_table(&["Name", "Role", "Bytes", "Result", "UUID, and the hash that is stated"]);
            for (place, asset) in set.assets.iter().enumerate() {
                let reference = AssetRef { set: index, asset: place };
                let status = report.status_of(reference);
                let class = match status {
                    AssetStatus::Verified => "whole good",
                    AssetStatus::PackingList => "whole",
                    AssetStatus::NotHashed | AssetStatus::Absent | AssetStatus::Unsupported => "doubtful",
                    AssetStatus::Damaged => "whole bad",
                };
                self.tag("<tr>");
                self.element("td", "", &asset.path);
                self.element("td", "whole", roles.words(reference));
                self.element("td", "whole", asset.size());
                self.element("td", class, summary::status_words(status));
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
