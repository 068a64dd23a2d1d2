//! Turns a report into the rows of the overview.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use dcp::internals::catalog::{Library, VolumeSet};
use dcp::internals::check::keys::KeyReport;
use dcp::internals::check::playback::Depth;
use dcp::internals::check::{Report, TitleReport, Verdict};
use dcp::internals::finding::{Code, Effect, Finding, Severity};
use dcp::internals::text;

use super::paths::ShortPaths;
use super::row::{Class, Row, Subject};
use super::{keys, order};
use crate::cli::{findings, verdicts};

/// All that an overview is made from.
#[derive(Clone, Copy)]
pub struct Situation<'a> {
    /// The sources, as canonical paths.
    pub sources: &'a [PathBuf],
    pub library: &'a Library,
    pub report: &'a Report,
    pub keys: &'a KeyReport,
    /// For a mount, the sets whose files have changed under it. `None` for a check that has run and ended.
    pub changed_sets: Option<&'a BTreeSet<usize>>,
}

pub struct Overview {
    /// What needs action comes first.
    pub rows: Vec<Row>,
    pub paths: ShortPaths,
}

/// Returns whether a finding is about a file or folder that may hold a film, and gave no package.
fn names_unopened_delivery(finding: &Finding, library: &Library) -> bool {
    let code = finding.shown_code();
    (finding.is_error()
        || code.has(Effect::LeavesUnchecked)
        || [Code::BeingWritten, Code::DamagedCopy].contains(&code))
        && finding.asset.is_none()
        && finding.file.as_ref().is_some_and(|path| !library.is_in_a_volume(path))
}

/// Returns whether a finding is listed below the overview. Notes are not, nor is what has a row of its own.
pub fn is_listed_below(finding: &Finding, library: &Library) -> bool {
    finding.severity() != Severity::Note && !names_unopened_delivery(finding, library)
}

impl Situation<'_> {
    /// Returns whether any files that the title draws on have changed under a mount.
    pub fn has_changed(&self, title: &TitleReport) -> bool {
        self.changed_sets.is_some_and(|sets| title.title.sets().iter().any(|set| sets.contains(set)))
    }
}

impl Overview {
    pub fn of(situation: Situation<'_>) -> Self {
        let Situation { library, report, .. } = situation;
        let unopened: Vec<&Finding> =
            report.findings.iter().filter(|it| names_unopened_delivery(it, library)).collect();
        let others = unopened.iter().filter_map(|finding| finding.file.as_deref());
        let paths = ShortPaths::new(situation.sources, library.volume_folders().chain(others));

        let mut rows: Vec<Row> =
            (0..report.titles.len()).map(|title| of_title(situation, title, &paths)).collect();
        rows.extend((0..library.sets.len()).filter_map(|set| of_package(situation, set, &paths)));
        rows.extend(of_unopened(&unopened, &paths));
        for remark in rows.iter_mut().flat_map(|row| &mut row.remarks) {
            *remark = paths.within(remark);
        }
        Self { rows: order::arrange(rows), paths }
    }

    /// Returns how many rows have each verdict, from the worst.
    pub fn counts(&self) -> BTreeMap<Class, usize> {
        let mut counts = BTreeMap::new();
        self.rows.iter().for_each(|row| *counts.entry(row.class).or_default() += 1);
        counts
    }

    /// Counts the rows, as in "58 titles and 1 other delivery".
    pub fn total(&self) -> String {
        let others = self.rows.iter().filter(|row| !matches!(row.subject, Subject::Title(_))).count();
        let titles = text::count(self.rows.len() - others, "title");
        match others {
            0 => titles,
            1 => format!("{titles} and 1 other delivery"),
            _ => format!("{titles} and {others} other deliveries"),
        }
    }

    /// Counts the rows that need action, as in "6 need action".
    pub fn need_for_action(&self) -> String {
        match self.rows.iter().filter(|row| row.needs_action).count() {
            0 => "nothing needs action".into(),
            1 => "1 needs action".into(),
            count => format!("{count} need action"),
        }
    }

    /// Returns the heading and the rows of each section that has any.
    pub fn sections(&self) -> Vec<(&'static str, &[Row])> {
        let count = self.rows.iter().rposition(|row| row.needs_action).map_or(0, |last| last + 1);
        let (first, rest) = self.rows.split_at(count);
        let sections =
            [("Needs action", first), (if count == 0 { "Nothing needs action" } else { "The rest" }, rest)];
        sections.into_iter().filter(|(_, rows)| !rows.is_empty()).collect()
    }
}

fn delivery_of(set: &VolumeSet, paths: &ShortPaths) -> String {
    let first = paths.of(set.map_file.root());
    match set.all_volumes().count() {
        0 | 1 => first,
        count => format!("{first} and {} more", count - 1),
    }
}

fn class_of(verdict: &Verdict) -> Class {
    match verdict {
        Verdict::Ready => Class::Ready,
        Verdict::NeedsKdm => Class::NeedsKdm,
        Verdict::NeedsOriginal => Class::NeedsOriginal,
        Verdict::WillNotPlay => Class::WillNotPlay,
        Verdict::AbsentVolumes(_) => Class::AbsentVolume,
        Verdict::Unsupported => Class::Unsupported,
        _ => Class::Damaged,
    }
}

fn of_title(situation: Situation<'_>, index: usize, paths: &ShortPaths) -> Row {
    let Situation { library, report, changed_sets, .. } = situation;
    let title = &report.titles[index];
    let composition = library.composition(&title.title);
    let keys = keys::sum_up(situation.keys, index, composition.is_encrypted(), changed_sets.is_some());
    let has_changed = situation.has_changed(title);
    let is_unread = title.depth == Depth::Sizes;
    let class = match class_of(&title.verdict) {
        _ if has_changed => Class::Changed,
        Class::Ready | Class::NeedsKdm if is_unread => Class::Unchecked,
        Class::NeedsKdm if keys.is_lacking => Class::NeedsKdm,
        Class::Ready | Class::NeedsKdm if title.is_at_risk() => Class::AtRisk,
        Class::Ready | Class::NeedsKdm if !title.is_fully_checked() => Class::Complete,
        Class::NeedsKdm if keys.has_usable => Class::HasKdm,
        Class::NeedsKdm => Class::Complete,
        class => class,
    };
    let mut remarks = remarks_on(library, title);
    remarks.extend(first_fault_of_files(report, title).map(|fault| {
        let file = fault.file.as_ref().map(|file| format!("See {}. ", file.display())).unwrap_or_default();
        file + fault.shown_code().remedy()
    }));
    let has_conflict = has_uuid_conflict(library, report, title);
    if has_conflict {
        remarks.push(
            "Another package has one of its UUIDs for other contents. Don't ingest both on one server."
                .into(),
        );
    }
    remarks.extend(keys.remarks);
    if has_changed {
        remarks = vec![
            "Its files have changed or gone since they were mounted. Mount again, or use --watch.".into(),
        ];
    }
    let delivery = delivery_of(&library.sets[title.title.playlist.set], paths);
    let description = &title.description;
    let row = Row::new(Subject::Title(index), title.name.clone(), class, delivery);
    Row {
        needs_action: row.needs_action || has_conflict,
        remarks,
        seconds: composition.seconds(),
        picture: description.short_picture.clone(),
        sound: if is_unread { String::new() } else { description.short_sound.clone() },
        subtitles: description.subtitles.clone(),
        keys: keys.words,
        checked_at: title.checked_at,
        issued_at: composition.issued,
        ..row
    }
}

/// Says what a title lacks, and gives the first finding of each code that stops it or puts it at risk.
fn remarks_on(library: &Library, title: &TitleReport) -> Vec<String> {
    let mut remarks: Vec<String> = verdicts::remark_on_parts(library, title).into_iter().collect();
    let faults = findings::first_faults(&title.playback);
    remarks.extend(faults.map(|fault| with_remedy(&findings::playback_words(fault), fault)));
    remarks
}

fn has_uuid_conflict(library: &Library, report: &Report, title: &TitleReport) -> bool {
    let mut conflicts = report.findings.iter().filter(|finding| finding.shown_code() == Code::UuidConflict);
    conflicts.any(|conflict| {
        library.parts_of(&title.title).any(|part| Some(library.asset(part).id) == conflict.asset)
    })
}

/// Returns the first error on a file that the title lacks.
fn first_fault_of_files<'a>(report: &'a Report, title: &TitleReport) -> Option<&'a Finding> {
    let mut lacking = title.title.lacks.iter().filter_map(|lack| lack.asset);
    lacking.find_map(|id| report.findings.iter().find(|it| it.is_error() && it.asset == Some(id)))
}

fn with_remedy(message: &str, finding: &Finding) -> String {
    let mut letters = message.trim_end_matches('.').chars();
    let first: String = letters.next().into_iter().flat_map(char::to_uppercase).collect();
    let code = finding.shown_code();
    format!("{first}{} [{}]. {}", letters.as_str(), code.name(), code.remedy())
}

fn of_package(
    Situation { library, report, .. }: Situation<'_>,
    set: usize,
    paths: &ShortPaths,
) -> Option<Row> {
    let (verdict, remark) = verdicts::of_set(library, report, set)?;
    let delivery = delivery_of(&library.sets[set], paths);
    let remark =
        if remark.is_empty() { format!("Its {}.", verdicts::words(&verdict)) } else { remark[2..].into() };
    Some(Row {
        remarks: vec![remark],
        ..Row::new(Subject::Package, format!("Package {delivery}"), class_of(&verdict), delivery)
    })
}

/// Returns one row for each file or folder that the findings name.
fn of_unopened(findings: &[&Finding], paths: &ShortPaths) -> Vec<Row> {
    let mut rows: BTreeMap<String, Row> = BTreeMap::new();
    for finding in findings {
        let Some(name) = finding.file.as_deref().map(|file| paths.of(file)) else { continue };
        let class = match finding.shown_code() {
            Code::BeingWritten => Class::Arriving,
            Code::DamagedCopy => Class::Damaged,
            _ => Class::Unopened,
        };
        let row = rows
            .entry(name.clone())
            .or_insert_with(|| Row::new(Subject::Delivery, name.clone(), class, name));
        row.remarks.push(with_remedy(&finding.message, finding));
    }
    rows.into_values().collect()
}
