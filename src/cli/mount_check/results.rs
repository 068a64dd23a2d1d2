//! Turns a report into what the mount shows: the titles that are ready, each screen's share, and the overview.

use std::collections::{BTreeSet, HashMap};

use dcp::internals::check::keys::Screen;
use dcp::internals::check::{AssetStatus, TitleReport};
use dcpfs_mount::tree::{Checked, ScreenShare};

use crate::cli::html;
use crate::cli::overview::{self, Overview, Situation};

pub const PAGE: &str = "index.html";
pub const TABLE: &str = "titles.csv";

pub fn of(situation: Situation<'_>) -> Checked {
    let Situation { library, report, keys, .. } = situation;
    let damaged_packages = report.damaged_packages(library);
    let is_ready = |title: &TitleReport| {
        !situation.has_changed(title) && report.is_ready_for_ingest(library, title, &damaged_packages)
    };
    let ready: BTreeSet<usize> =
        (0..report.titles.len()).filter(|&title| is_ready(&report.titles[title])).collect();
    let verdict = |title: &TitleReport| {
        title.checked_at.filter(|_| !situation.has_changed(title)).map(|at| (title.verdict.clone(), at))
    };
    let overview = Overview::of(situation);
    let files =
        [(PAGE, html::render(situation, &overview, None)), (TABLE, overview::csv::render(&overview, report))];
    Checked {
        verdicts: report.titles.iter().map(verdict).collect(),
        screens: keys.screens.iter().map(|screen| share_of(screen, situation, &ready)).collect(),
        ready,
        proved: report
            .assets
            .iter()
            .map(|set| set.iter().map(|&it| it == AssetStatus::Verified).collect())
            .collect(),
        damaged_packages,
        unplayable_packages: report.unplayable_packages(),
        files: files.map(|(name, text)| (name, text.into_bytes().into())).into(),
    }
}

fn share_of(
    screen: &Screen,
    Situation { library, keys, .. }: Situation<'_>,
    ready: &BTreeSet<usize>,
) -> ScreenShare {
    let indexes: HashMap<_, usize> = library.kdms.iter().map(|file| &file.path).zip(0..).collect();
    let mut share = ScreenShare { name: screen.name.clone(), titles: Vec::new(), kdms: Vec::new() };
    for &title in ready {
        let usable = keys.titles[title].usable(Some(screen));
        let kdms: Vec<usize> = usable.filter_map(|fit| indexes.get(&fit.file.path).copied()).collect();
        if !kdms.is_empty() || !library.composition(&library.titles[title]).is_encrypted() {
            share.titles.push(title);
            share.kdms.extend(kdms);
        }
    }
    share
}
