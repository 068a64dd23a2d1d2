//! Sums up a title's KDMs for its row.

use dcp::internals::check::keys::{KdmFault, KdmFit, KeyReport, Readiness, Screen, TitleKdms};

use crate::cli::{kdms, screens, times};

#[derive(Default)]
pub struct KeySummary {
    /// The words for the row's cell.
    pub words: String,
    /// Whether a KDM fits, now or later. If screens were named, it is for one of them.
    pub has_usable: bool,
    /// Whether somebody must get a KDM.
    pub is_lacking: bool,
    pub remarks: Vec<String>,
}

/// Sums up the KDMs of the title with this index. If `may_wait`, a KDM that is not valid yet is as good as one that is.
pub fn sum_up(keys: &KeyReport, title: usize, is_encrypted: bool, may_wait: bool) -> KeySummary {
    if !is_encrypted {
        return KeySummary { words: "not encrypted".into(), ..KeySummary::default() };
    }
    let own = &keys.titles[title];
    let of_screen = |(screen, &readiness): (&Screen, &Readiness)| {
        let words = match readiness {
            Readiness::Ready { until, ends_soon } => until_words(until, ends_soon),
            _ => state(own, Some(screen)),
        };
        format!("{}: {words}", screens::label("screen", &screen.name))
    };
    let mut summary = KeySummary::default();
    if keys.screens.is_empty() {
        summary.words = state(own, None);
        summary.has_usable = own.usable(None).next().is_some();
        summary.is_lacking = !summary.has_usable;
    } else {
        summary.words = keys.screens.iter().zip(&own.screens).map(of_screen).collect::<Vec<_>>().join("; ");
        summary.has_usable = keys.screens.iter().any(|screen| own.usable(Some(screen)).next().is_some());
        summary.is_lacking =
            !own.is_only_an_original && (!summary.has_usable || !may_wait && own.is_unready());
    }
    if own.is_only_an_original {
        summary.words = "only its version file has a KDM".into();
    } else if summary.is_lacking {
        summary.remarks = kdms::reasons_for_lack(keys, title);
    }
    summary
}

fn until_words(until: std::time::SystemTime, ends_soon: bool) -> String {
    format!("until {}{}", times::short(until), if ends_soon { " (ENDS SOON)" } else { "" })
}

/// Says in a few words what the best KDM is like, of all or of one screen's.
fn state(own: &TitleKdms, screen: Option<&Screen>) -> String {
    let window = |fit: &KdmFit| fit.file.kdm.window.clone().map(|window| window.into_inner());
    let valid =
        own.usable(screen).filter(|fit| fit.fits()).filter_map(|fit| Some((window(fit)?.1, fit.ends_soon)));
    if let Some((until, ends_soon)) = valid.max() {
        return until_words(until, ends_soon);
    }
    if let Some((start, _)) = own.usable(screen).filter_map(window).min() {
        return format!("from {}", times::short(start));
    }
    let unfit: Vec<&KdmFit> = own
        .kdms
        .iter()
        .filter(|fit| screen.is_none_or(|screen| screen.is_recipient_of(&fit.file.kdm)))
        .collect();
    match unfit[..] {
        [] => "no KDM",
        _ if unfit.iter().all(|fit| fit.faults == [KdmFault::Expired]) => "KDM EXPIRED",
        _ => "KDM DOES NOT FIT",
    }
    .into()
}
