//! Finds each title's KDMs, and says for each screen whether one of them opens the title.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use dcp_format::Bytes;
use dcp_format::hash::Hash;
use dcp_format::signature::{self, Signature};
use rayon::prelude::*;
use uuid::Uuid;

use super::fit::{self, KdmFault, KdmFit, SOON};
use super::screen::Screen;
use crate::catalog::{AssetRef, KdmFile, Library, Title};
use crate::check::report::TitleReport;
use crate::check::verdict::Verdict;
use crate::essence::TrackFile;
use crate::read::Readable;
use crate::scanner::Scan;

/// The KDMs among the sources, judged at one time. It changes no title's verdict.
pub struct KeyReport {
    pub screens: Vec<Screen>,
    /// The time that the KDMs were judged at, if a time or a screen was asked about.
    pub asked_at: Option<SystemTime>,
    /// One for each of the library's titles.
    pub titles: Vec<TitleKdms>,
    /// The KDMs that go with no title.
    pub others: Vec<KdmFit>,
}

/// One title's KDMs.
pub struct TitleKdms {
    /// Those that name it, and then those for its other versions.
    pub kdms: Vec<KdmFit>,
    /// One for each of the report's screens, or none if the title is not encrypted.
    pub screens: Vec<Readiness>,
    /// Whether the title's every byte was checked. Otherwise a KDM can only be said to fit.
    pub is_fully_checked: bool,
    /// Whether it has no KDM of its own, and completes a version file that a screen can play.
    pub is_only_an_original: bool,
}

/// Whether a screen can play an encrypted title.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Readiness {
    /// KDMs that follow each other with no gap count as one.
    Ready { until: SystemTime, ends_soon: bool },
    /// A KDM fits, and the title is not whole or will not play.
    TitleAtFault,
    /// The screen has KDMs among the title's, and none fits.
    NoneFits,
    /// None of the title's KDMs is for this screen.
    NoKdm,
}

/// The library's KDMs, as their indexes, by what ties one to a title.
#[derive(Default)]
struct KdmIndex {
    by_composition: HashMap<Uuid, Vec<usize>>,
    by_key: HashMap<Uuid, Vec<usize>>,
    /// Only the KDMs whose composition is not among the sources.
    by_film: HashMap<String, Vec<usize>>,
    compositions_here: HashSet<Uuid>,
}

impl KeyReport {
    /// Judges the scan's KDMs at a time, or else now. `titles` are the reports on all of its titles.
    pub fn of(scan: &Scan, titles: &[TitleReport], screens: Vec<Screen>, time: Option<SystemTime>) -> Self {
        let at = time.unwrap_or_else(SystemTime::now);
        let asked_at = (time.is_some() || !screens.is_empty()).then_some(at);
        let library = &scan.library;
        library.kdms.par_iter().for_each(|file| _ = file.signature());
        let index = KdmIndex::of(library);
        let of_title = |report: &TitleReport| {
            let kdms = index.fits(scan, &report.title, at);
            let mut answers = Vec::new();
            if library.composition(&report.title).is_encrypted() {
                answers.extend(screens.iter().map(|screen| Readiness::of(screen, report, &kdms, at)));
            }
            let is_fully_checked = report.is_fully_checked();
            TitleKdms { kdms, screens: answers, is_fully_checked, is_only_an_original: false }
        };
        let reports = titles;
        let mut titles: Vec<TitleKdms> = reports.par_iter().map(of_title).collect();
        mark_originals(library, reports, &mut titles, &index);
        let shown: HashSet<_> =
            titles.iter().flat_map(|title| &title.kdms).map(|fit| &fit.file.path).collect();
        let others = library.kdms.iter().filter(|file| !shown.contains(&file.path));
        let others = others.map(|file| KdmFit::new(file, vec![KdmFault::NoTitle], at)).collect();
        Self { screens, asked_at, titles, others }
    }

    /// Returns the first time after `now` at which any KDM would be judged otherwise.
    pub fn next_change(library: &Library, now: SystemTime) -> Option<SystemTime> {
        let windows = library.kdms.iter().filter_map(|file| file.kdm.window.as_ref());
        let times = windows.flat_map(|it| [Some(*it.start()), it.end().checked_sub(SOON), Some(*it.end())]);
        times.flatten().filter(|&time| time >= now).min()
    }

    /// Returns how many encrypted titles none of the screens can play. With no screen, that is 0.
    pub fn unready_count(&self) -> usize {
        self.titles.iter().filter(|title| title.is_unready() && !title.is_only_an_original).count()
    }

    /// Returns the screens that can't play an encrypted title which another screen can.
    pub fn screens_lacking_a_title(&self) -> impl Iterator<Item = &Screen> {
        let lags = |index: usize| {
            self.titles.iter().any(|title| title.has_ready_screen() && !title.screens[index].is_ready())
        };
        self.screens.iter().enumerate().filter(move |&(index, _)| lags(index)).map(|(_, screen)| screen)
    }

    /// Returns whether screens were named with no film, and none of them has a KDM that is sound and valid.
    pub fn has_no_film_and_no_valid_kdm(&self) -> bool {
        let serves = |fit: &KdmFit| {
            fit.faults == [KdmFault::NoTitle]
                && self.screens.iter().any(|it| it.is_recipient_of(&fit.file.kdm))
        };
        !self.screens.is_empty() && self.titles.is_empty() && !self.others.iter().any(serves)
    }
}

impl TitleKdms {
    /// Returns the KDMs that fit now, or will once their windows open. With a `screen`, they are only those made for it.
    pub fn usable(&self, screen: Option<&Screen>) -> impl Iterator<Item = &KdmFit> {
        let is_for_screen =
            move |fit: &KdmFit| screen.is_none_or(|screen| screen.is_recipient_of(&fit.file.kdm));
        self.kdms.iter().filter(move |fit| fit.usable_window().is_some() && is_for_screen(fit))
    }

    fn has_ready_screen(&self) -> bool {
        self.screens.iter().any(|answer| answer.is_ready())
    }

    /// Returns whether screens were named, and none can play the title at the time that was asked about.
    pub fn is_unready(&self) -> bool {
        !self.screens.is_empty() && !self.has_ready_screen()
    }
}

/// Marks the titles that are here only for a version file's sake, which is how a subtitled film usually comes.
fn mark_originals(library: &Library, reports: &[TitleReport], titles: &mut [TitleKdms], index: &KdmIndex) {
    let ready = reports.iter().zip(&*titles).filter(|(_, keys)| keys.has_ready_screen());
    // The original may share the version file's map, as it does in a copy of one title.
    let is_borrowed = |track: AssetRef, title: &Title| {
        library.packages_of(track).all(|it| Some(&it) != title.packages.first())
    };
    let borrowed: HashSet<AssetRef> = ready
        .flat_map(|(TitleReport { title, .. }, _)| {
            title.tracks.values().copied().filter(move |&track| is_borrowed(track, title))
        })
        .collect();
    for (report, keys) in reports.iter().zip(titles) {
        keys.is_only_an_original = !index.by_composition.contains_key(&report.id)
            && report.title.tracks.values().any(|track| borrowed.contains(track));
    }
}

impl Readiness {
    fn is_ready(self) -> bool {
        matches!(self, Self::Ready { .. })
    }

    fn of(screen: &Screen, title: &TitleReport, kdms: &[KdmFit], at: SystemTime) -> Self {
        let own: Vec<&KdmFit> = kdms.iter().filter(|fit| screen.is_recipient_of(&fit.file.kdm)).collect();
        if own.is_empty() {
            return Self::NoKdm;
        }
        if !own.iter().any(|fit| fit.fits()) {
            return Self::NoneFits;
        }
        if title.verdict != Verdict::NeedsKdm {
            return Self::TitleAtFault;
        }
        let mut windows: Vec<_> = own.iter().filter_map(|fit| fit.usable_window()).collect();
        windows.sort_by_key(|window| window.start());
        let mut until = at;
        for window in windows {
            // A window that ends at 23:59:59 meets one that starts at midnight.
            if *window.start() <= until + Duration::from_secs(1) {
                until = until.max(*window.end());
            }
        }
        Self::Ready { until, ends_soon: until <= at + SOON }
    }
}

impl KdmIndex {
    fn of(library: &Library) -> Self {
        let compositions_here = library.titles.iter().map(|title| library.asset(title.playlist).id).collect();
        let mut index = Self { compositions_here, ..Self::default() };
        for (place, file) in library.kdms.iter().enumerate() {
            let Some(composition) = file.kdm.composition else { continue };
            index.by_composition.entry(composition).or_default().push(place);
            for key in &file.kdm.key_ids {
                index.by_key.entry(key.id).or_default().push(place);
            }
            if !index.is_for_a_title(file)
                && let Some(title) = &file.kdm.title
            {
                index.by_film.entry(film_name(title)).or_default().push(place);
            }
        }
        index
    }

    fn is_for_a_title(&self, file: &KdmFile) -> bool {
        file.kdm.composition.is_some_and(|id| self.compositions_here.contains(&id))
    }

    /// Judges the KDMs that name the title, and those for its other versions, which could be taken for its own.
    fn fits(&self, scan: &Scan, title: &Title, at: SystemTime) -> Vec<KdmFit> {
        let library = &scan.library;
        let composition = library.composition(title);
        let id = library.asset(title.playlist).id;
        let own: Vec<&Arc<KdmFile>> =
            self.by_composition.get(&id).into_iter().flatten().map(|&place| &library.kdms[place]).collect();
        let needs_signer = own.iter().any(|file| file.kdm.authenticator.is_some());
        let signer = if needs_signer { signer_thumbprint(scan, title) } else { None };
        let mut fits = Vec::new();
        for file in &own {
            let mut faults = fit::against_title(&file.kdm, composition, signer.as_ref());
            if title.keys.as_ref().is_some_and(|keys| keys.finds_unusable(file)) {
                faults.push(KdmFault::BadEncryptedPart);
            }
            fits.push(KdmFit::new(file, faults, at));
        }
        if !composition.is_encrypted() {
            return fits;
        }
        let keys: HashSet<Uuid> = composition.tracks.iter().filter_map(|track| track.key_id).collect();
        let by_keys = keys.iter().filter_map(|key| self.by_key.get(key));
        let alike: BTreeSet<&usize> =
            by_keys.chain(self.by_film.get(&film_name(&composition.title))).flatten().collect();
        let recipients: HashSet<_> = own.iter().map(|file| file.kdm.dn_qualifier()).collect();
        for file in alike.into_iter().map(|&place| &library.kdms[place]) {
            // An original's KDM misleads nobody at a server that has one for the version file too.
            let is_harmless = self.is_for_a_title(file) && recipients.contains(&file.kdm.dn_qualifier());
            if !is_harmless {
                fits.push(KdmFit::new(file, vec![KdmFault::OtherVersion], at));
            }
        }
        fits
    }
}

/// Returns what the versions of a film have in common by the naming convention, such as `FILM_FTR` of
/// `Film_FTR-2_F_EN-XX_51_2K_20260131_SMPTE_VF`.
fn film_name(title: &str) -> String {
    let mut fields = title.split('_');
    let name = fields.next().unwrap_or_default();
    let kind = fields.next().and_then(|kind| kind.split('-').next()).unwrap_or_default();
    format!("{name}_{kind}").to_uppercase()
}

/// Returns the thumbprint of the certificate that signed the title's playlist, if that signature is good.
fn signer_thumbprint(scan: &Scan, title: &Title) -> Option<Hash> {
    let read = || {
        let asset = Readable::of(&scan.library, title.playlist);
        let file = TrackFile { asset, fetcher: Arc::clone(&scan.fetcher) };
        let Signature::Good(signer) = signature::verify(&file.read(0, file.size())?) else { return Ok(None) };
        Ok(signer.chain.certificates().first().map(|leaf| leaf.thumbprint()))
    };
    scan.library.playlist(title).signer.get_or_make(read).ok()?.clone()
}
