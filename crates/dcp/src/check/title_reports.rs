//! Gives each title its report: by applying the rules of playback, or from the record of an earlier check.

use std::collections::HashMap;
use std::time::SystemTime;

use rayon::prelude::*;

use super::assets::Reading;
use super::frames::FrameChecks;
use super::mode::Mode;
use super::playback::{Depth, Shared};
use super::record::{Entry, Key, Recording, TitleResult};
use super::report::{AssetStatus, TitleReport};
use crate::catalog::{AssetRef, Library, Title};
use crate::finding::{Code, Finding};

/// What is known of a library's assets, once they have been read or recalled.
pub(super) struct TitleReporter<'a> {
    pub library: &'a Library,
    pub mode: Mode,
    pub recording: Option<Recording<'a>>,
    pub shared: Shared<'a>,
    pub frames: &'a FrameChecks,
    pub statuses: &'a [Vec<AssetStatus>],
    pub readings: &'a [Vec<Reading>],
}

impl TitleReporter<'_> {
    /// Reports on the titles, which must have all that they have been found to lack.
    pub fn report_all(&self, titles: Vec<Title>) -> Vec<TitleReport> {
        let key_of = |title: &Title| self.recording?.keys.of_title(self.library, title);
        let keys: Vec<Option<Key>> = titles.iter().map(key_of).collect();
        let wanted: Vec<Key> = keys.iter().flatten().copied().collect();
        let earlier = self.recording.map_or_else(HashMap::new, |recording| recording.store.load(&wanted));
        let report = |(title, key): (Title, Option<Key>)| {
            self.report(title, key, key.and_then(|key| earlier.get(&key)?.parse()))
        };
        titles.into_par_iter().zip(keys).map(report).collect()
    }

    fn report(
        &self,
        title: Title,
        key: Option<Key>,
        earlier: Option<(TitleResult, SystemTime)>,
    ) -> TitleReport {
        let library = self.library;
        let readings: Vec<Reading> =
            library.parts_of(&title).map(|part| self.readings[part.set][part.asset]).collect();
        let is_verified = |part: AssetRef| self.statuses[part.set][part.asset] == AssetStatus::Verified;
        let is_hashed = title.lacks.is_empty() && library.parts_of(&title).all(is_verified);
        let mode = match self.mode {
            _ if readings.contains(&Reading::Due) => Mode::Nothing,
            Mode::Arrival { set } if set != title.playlist.set => Mode::Nothing,
            mode => mode,
        };
        let has_new_reading =
            readings.iter().any(|reading| reading.time().is_some() && !reading.is_recalled());
        let may_recall = !readings.contains(&Reading::Due) && (mode == Mode::Nothing || !has_new_reading);

        let (mut report, judged_at) = match earlier {
            Some((result, at)) if may_recall && will_do(&result, at, &title, mode) => {
                (TitleReport::recalled(library, title, result), Some(at))
            }
            _ if mode == Mode::Nothing => (TitleReport::unread(library, title), None),
            earlier => {
                let report = TitleReport::read(library, title, &self.shared, |_, _| ()).0;
                self.store(&report, key, earlier.map(|(result, _)| result));
                (report, Some(SystemTime::now()))
            }
        };
        let times = readings.iter().filter_map(|reading| reading.time());
        report.checked_at = match judged_at {
            _ if self.mode == Mode::Quick => None,
            Some(at) if !report.verdict.is_own_fault() => times.chain([at]).min(),
            // Damage is as recent as the reading that found it, and stands whether or not the rest has been read.
            _ if report.verdict.is_own_fault() => times.max().or(judged_at),
            _ => None,
        };
        report.is_hashed = is_hashed;
        report.is_recalled = readings.iter().any(|reading| reading.is_recalled());
        report.record_key = key;
        report
    }

    fn store(&self, report: &TitleReport, key: Option<Key>, earlier: Option<TitleResult>) {
        let Some((recording, key)) = self.recording.zip(key) else { return };
        let has_wrong_key =
            report.title.tracks.values().any(|&track| self.frames.has_wrong_key(self.library, track));
        // An original may have been opened by the KDM of its version file.
        let had_key = has_key(&report.title)
            || report.title.keys.is_some() && report.playback.iter().any(Finding::is_error);
        // A check without the key can't clear a title of what was found inside it.
        let knows_less = !had_key && earlier.is_some_and(|earlier| earlier.had_key && has_error(&earlier));
        if report.depth < Depth::Frames || has_wrong_key || knows_less {
            return;
        }
        let result = TitleResult {
            playback: report.playback.iter().cloned().map(Into::into).collect(),
            description: report.description.clone(),
            measures: report.measures.clone(),
            had_key,
        };
        recording.store.save(key, Entry::new(&result, SystemTime::now(), has_error(&result)), false);
    }
}

fn has_key(title: &Title) -> bool {
    title.keys.as_ref().is_some_and(|keys| keys.has_kdm())
}

fn has_error(result: &TitleResult) -> bool {
    result.playback.iter().any(|finding| Finding::from(finding.clone()).is_error())
}

/// Returns whether an earlier result may stand in for applying the rules to the title.
fn will_do(result: &TitleResult, at: SystemTime, title: &Title, mode: Mode) -> bool {
    let has_read_error = result.playback.iter().any(|finding| finding.code == Code::PlaybackUnchecked);
    let has_failed = has_read_error || has_error(result) && (has_key(title) || !result.had_key);
    mode.trusts(at, has_failed, has_read_error) && (result.had_key || !has_key(title))
}
