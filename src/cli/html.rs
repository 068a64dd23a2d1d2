//! The report as one HTML page: the overview, then each title's details, and what is wrong with the files.

use std::fmt::Display;
use std::time::SystemTime;

use dcp::internals::catalog::AssetRef;
use dcp::internals::check::AssetStatus;
use dcp::internals::finding::{Finding, Severity};
use dcp::internals::text;

use super::film::{self, Roles};
use super::overview::{self, Overview, Row, ShortPaths, Situation, Subject};
use super::page::{Page, class_of};
use super::summary::Answer;
use super::{findings, html_measures, json, kdms, summary, times, verdicts};

/// A report with no more rows than this shows all details at once, and lists every file.
const MAX_UNFOLDED: usize = 2;

struct Writer<'a> {
    page: Page,
    situation: Situation<'a>,
    paths: &'a ShortPaths,
    is_folded: bool,
}

/// Returns the page. A check has an `answer`, and a mount, which never ends its checking, has none.
pub fn render(situation: Situation<'_>, overview: &Overview, answer: Option<&Answer>) -> String {
    let page = Page::new((overview.rows.len() > 1).then_some(overview::html::SCRIPT));
    let mut writer =
        Writer { page, situation, paths: &overview.paths, is_folded: overview.rows.len() > MAX_UNFOLDED };
    writer.opening(overview, answer);
    overview::html::write(&mut writer.page, overview);
    summary::unchecked(situation.report, answer.is_some_and(|it| it.is_quick))
        .iter()
        .for_each(|line| writer.text("p", "", line));
    writer.findings();
    let roles = Roles::new(situation.library);
    (0..situation.library.sets.len()).for_each(|set| writer.assets(set, &roles));
    if !situation.keys.others.is_empty() {
        writer.page.element("h2", "", "KDMs for no title here");
        writer.kdms(kdms::rows_of_others(situation.keys));
    }
    writer.page.markup("<div class=\"details\"><h2>Each title</h2>\n");
    for row in &overview.rows {
        if let Subject::Title(index) = row.subject {
            writer.title(index, row);
        }
    }
    writer.page.markup("</div>\n");
    writer.page.finish()
}

impl Writer<'_> {
    /// Adds an element whose text may have paths in it.
    fn text(&mut self, name: &'static str, class: &'static str, content: impl Display) {
        self.page.element(name, class, self.paths.within(&content.to_string()));
    }

    fn opening(&mut self, overview: &Overview, answer: Option<&Answer>) {
        let subject = if self.is_folded || answer.is_none() {
            overview.total()
        } else {
            text::list(overview.rows.iter().map(|row| &row.name))
        };
        let Some(answer) = answer else {
            self.page.element("title", "", &subject);
            self.page.element("h1", "", format!("{subject}: {}", overview.need_for_action()));
            self.page.element("p", "hint", "Reload this page for the newest state.");
            return self.page.element("p", "", format!("Times are in {}.", times::zone_name()));
        };
        let (tone, word) = answer.result();
        self.page.element("title", "", format!("{word}: {subject}"));
        if self.is_folded && overview.rows.iter().any(|row| row.needs_action) {
            self.page.element("h1", class_of(tone), format!("{word}: {}", overview.need_for_action()));
            self.page.element("p", "", &answer.reason);
        } else {
            self.page.element("h1", class_of(tone), format!("{word}: {}", answer.reason));
        }
        let now = times::local(SystemTime::now());
        self.page.element(
            "p",
            "",
            format!("{}, reported by dcpfs {} on {now}.", overview.total(), env!("CARGO_PKG_VERSION")),
        );
        self.situation
            .keys
            .asked_at
            .into_iter()
            .for_each(|at| self.page.element("p", "", kdms::describe_time(at)));
    }

    fn kdms(&mut self, rows: Vec<kdms::Row>) {
        for row in rows {
            self.page.markup("<p>");
            self.text("span", "", row.subject + ":");
            self.text("span", class_of(row.tone), row.verdict + ".");
            self.text("span", "", format!("{} {}", row.remarks, row.terms.unwrap_or_default()).trim());
            self.page.markup("</p>\n");
        }
    }

    fn title(&mut self, index: usize, row: &Row) {
        let Situation { library, report, keys, .. } = self.situation;
        let title = &report.titles[index];
        let open = if self.is_folded { "" } else { " open" };
        self.page.markup(&format!("<details id=\"title-{index}\"{open}><summary>"));
        self.page.element("b", "", &title.name);
        self.page.element("span", class_of(row.class.tone()), row.class.words());
        self.page.markup("</summary>\n");
        self.text("p", "", verdicts::remarks(library, title).join(" "));
        self.page.markup("<table class=\"facts\">");
        let own = [
            ("Content", film::summary(library.composition(&title.title))),
            ("Delivery", row.delivery.clone()),
            ("UUID", title.id.to_string()),
        ];
        let dates = [("Issued", row.issued_at), ("Checked", row.checked_at)];
        let dates = dates.into_iter().filter_map(|(label, time)| Some((label, times::local(time?))));
        for (label, words) in own.into_iter().chain(title.description.rows()).chain(dates) {
            self.page.markup("<tr>");
            self.page.element("th", "", label);
            self.page.element("td", "", words);
            self.page.markup("</tr>");
        }
        self.page.markup("</table>\n");
        self.kdms(kdms::rows_of_title(keys, index));
        if !title.playback.is_empty() {
            self.table_of_findings(title.playback.iter().collect(), findings::playback_words);
        }
        self.page.markup(&html_measures::render(&title.measures));
        self.page.markup("</details>\n");
    }

    fn findings(&mut self) {
        let Situation { library, report, .. } = self.situation;
        let matters = |finding: &&Finding| !self.is_folded || overview::is_listed_below(finding, library);
        let mut findings: Vec<_> = report.findings.iter().filter(matters).collect();
        findings.sort_by_key(|finding| (finding.severity(), &finding.map, finding.shown_code()));
        if !findings.is_empty() {
            self.page.element("h2", "", "Findings on the files");
            self.table_of_findings(findings, findings::with_place);
        }
    }

    fn table_of_findings(&mut self, findings: Vec<&Finding>, words: fn(&Finding) -> String) {
        self.page.start_table(&["Severity", "Code", "What was found, and the remedy"]);
        for finding in findings {
            let class = match finding.severity() {
                Severity::Error => "whole bad",
                Severity::Warning => "whole doubtful",
                Severity::Note => "whole",
            };
            self.page.markup("<tr>");
            self.page.element("td", class, finding.severity().name());
            self.page.element("td", "whole", finding.shown_code().name());
            self.page.markup("<td>");
            self.text("div", "", words(finding));
            self.page.element("div", "remedy", finding.shown_code().remedy());
            self.page.markup("</td></tr>\n");
        }
        self.page.markup("</table>\n");
    }

    /// Lists a set's files that have failed, with their stated hashes. A short report lists the others too.
    fn assets(&mut self, index: usize, roles: &Roles<'_>) {
        let Situation { library, report, .. } = self.situation;
        let set = &library.sets[index];
        let has_failed = |status| matches!(status, AssetStatus::Damaged | AssetStatus::Unsupported);
        let assets = (0..set.assets.len()).map(|asset| AssetRef { set: index, asset });
        let listed: Vec<AssetRef> =
            assets.filter(|&asset| !self.is_folded || has_failed(report.status_of(asset))).collect();
        if listed.is_empty() {
            return;
        }
        let (path, size) = (self.paths.of(set.map_file.root()), text::size(set.size()));
        self.page.element("h2", "", format!("Package {path} ({}, {size})", json::standard_name(set)));
        self.page.element("p", "", summary::counts(&report.assets[index]));
        self.page.start_table(&["Name", "Role", "Bytes", "Result", "UUID"]);
        for reference in listed {
            let (asset, status) = (library.asset(reference), report.status_of(reference));
            let class = match status {
                AssetStatus::Verified => "whole good",
                AssetStatus::PackingList => "whole",
                AssetStatus::NotHashed | AssetStatus::Absent | AssetStatus::Unsupported => "doubtful",
                AssetStatus::Damaged => "whole bad",
            };
            self.page.markup("<tr>");
            self.page.element("td", "", &asset.path);
            self.page.element("td", "whole", roles.words(reference));
            self.page.element("td", "whole", asset.size());
            self.page.element("td", class, summary::status_words(status));
            self.page.markup("<td class=\"code\">");
            self.page.element("div", "", asset.id);
            for hash in library.stated_hashes(reference).iter().filter(|_| has_failed(status)) {
                self.page.element("div", "", format!("Stated: {} {hash}", hash.algorithm().name()));
            }
            self.page.markup("</td></tr>\n");
        }
        self.page.markup("</table>\n");
    }
}
