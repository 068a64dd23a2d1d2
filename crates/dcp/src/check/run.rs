//! Runs a check: the findings of the scan, of each asset's bytes, of each title's hashes and of the rules, in one report.

use std::collections::{HashMap, HashSet};

use super::assets::Reading;
use super::copies::CopyChecker;
use super::frames::FrameChecks;
use super::jobs::Jobs;
use super::mode::Mode;
use super::playback::{Depth, Shared};
use super::record::Recording;
use super::report::{AssetStatus, Report};
use super::title_reports::TitleReporter;
use super::titles::{self, Failures};
use super::{decryption, rules};
use crate::catalog::{AssetRef, LackCause, Library};
use crate::finding::{Code, Finding};
use crate::progress::Progress;
use crate::read::hashing_reader::HashingReader;
use crate::scanner::Scan;

/// Checks all that the scan has found. With a `recording`, results are recalled as far as the `mode` allows, and new ones
/// are stored.
pub fn run(scan: &Scan, mode: Mode, recording: Option<Recording<'_>>, progress: &dyn Progress) -> Report {
    let is_quick = mode == Mode::Quick;
    let library = &scan.library;
    // The scan held the compositions' hashes against the lists. `titles` holds them against the files instead.
    let of_scan = scan.findings().filter(|finding| finding.excuse != Some(Code::CompositionHash));
    let mut findings: Vec<Finding> = of_scan.cloned().map(Finding::for_check).collect();
    let mut failures = failures_in_catalog(library);
    let mut statuses = AssetStatus::all_before_hashing(library);
    let mut readings: Vec<_> =
        library.sets.iter().map(|set| vec![Reading::Needless; set.assets.len()]).collect();
    let mut measured = HashMap::new();

    let frames = FrameChecks::new(library);
    let checker =
        CopyChecker::new(library, HashingReader { fetcher: &scan.fetcher, progress }, &frames, is_quick);
    for checked in checker.sum_up_all(Jobs::new(&checker, mode, recording).run()) {
        let asset = checked.reference;
        readings[asset.set][asset.asset] = checked.reading;
        if checked.is_held_against_a_hash {
            statuses[asset.set][asset.asset] = AssetStatus::Verified;
        }
        failures.extend(checked.failure.map(|cause| (asset, cause)));
        measured.extend(checked.hashes_for_compositions.map(|hashes| (asset, hashes)));
        let map = library.sets[asset.set].map_path();
        findings.extend(checked.findings.into_iter().map(|finding| finding.in_map(map)));
    }
    for (&asset, cause) in &failures {
        statuses[asset.set][asset.asset] = match cause {
            LackCause::Unsupported => AssetStatus::Unsupported,
            _ => AssetStatus::of_failed(library, asset),
        };
    }

    titles::spread_to_subtitles(library, &mut failures);
    let mut judged = Vec::new();
    for title in &library.titles {
        let (contradicted, of_title): (HashSet<_>, Vec<_>) =
            titles::check_hashes(library, title, &measured, &failures).into_iter().unzip();
        judged.push(titles::with_failures(library, title, &failures, &contradicted));
        for asset in contradicted {
            statuses[asset.set][asset.asset] = AssetStatus::of_failed(library, asset);
        }
        findings.extend(of_title);
    }
    findings.extend(rules::findings(library));

    let shared = Shared::new(if is_quick { Depth::Indexes } else { Depth::Frames }, &scan.fetcher)
        .with_frames(&frames);
    let reporter = TitleReporter {
        library,
        mode,
        recording,
        shared,
        frames: &frames,
        statuses: &statuses,
        readings: &readings,
    };
    let titles = reporter.report_all(judged);
    let scanned = (!is_quick).then_some(&frames);
    findings.extend(titles.iter().filter_map(|report| decryption::finding(library, &report.title, scanned)));
    Report { titles, findings, assets: statuses, readings, has_lost_film: scan.has_lost_film() }
}

/// Returns the assets that the scan found damaged, and those whose excuse a check does not accept.
fn failures_in_catalog(library: &Library) -> Failures {
    let mut failures = Failures::new();
    for (set, contents) in library.sets.iter().enumerate() {
        for finding in contents.findings.iter().filter(|finding| finding.is_error_only_in_check()) {
            let cause = match finding.shown_code() {
                Code::DamagedCopy => LackCause::DamagedCopy,
                Code::RenamedFile => LackCause::Renamed,
                Code::MissingResource | Code::UnmappedResource => LackCause::DamagedResource,
                _ => LackCause::Damage,
            };
            failures.extend(finding.asset.and_then(|id| library.in_set(set, id)).map(|asset| (asset, cause)));
        }
        for (index, asset) in contents.assets.iter().enumerate().filter(|(_, asset)| asset.is_damaged) {
            let cause = if asset.is_unsupported { LackCause::Unsupported } else { LackCause::Damage };
            failures.insert(AssetRef { set, asset: index }, cause);
        }
    }
    failures
}
