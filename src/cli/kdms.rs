//! KDMs and screens in words, as `ls`, `check` and the HTML report give them.

use std::collections::BTreeSet;
use std::time::SystemTime;

use dcp::internals::check::keys::{KdmFault, KdmFit, KeyReport, Readiness, Screen, TitleKdms};
use dcp::internals::text;
use dcp_format::kdm::Kdm;

use super::output::{Lines, Tone};
use super::{screens, times};

const ENDS_SOON: &str = " Note: it ends within two days.";

/// What is said of one KDM or one screen.
pub struct Row {
    pub subject: String,
    pub tone: Tone,
    pub verdict: String,
    /// The sentences after the verdict, each with a space before it.
    pub remarks: String,
    /// A KDM's recipient and dates.
    pub terms: Option<String>,
}

/// Says which time the KDMs were judged at.
pub fn describe_time(at: SystemTime) -> String {
    format!("KDMs are judged at {}.", times::local(at))
}

/// Returns a row for each screen, and then for each KDM, of the title with this index.
pub fn rows_of_title(keys: &KeyReport, title: usize) -> Vec<Row> {
    let mut rows = rows_of_screens(keys, title);
    rows.extend(keys.titles[title].kdms.iter().map(|fit| kdm_row(keys, fit)));
    rows
}

pub fn rows_of_screens(keys: &KeyReport, title: usize) -> Vec<Row> {
    let title = &keys.titles[title];
    let screens = keys.screens.iter().zip(&title.screens);
    screens.map(|(screen, &readiness)| screen_row(keys, title, screen, readiness)).collect()
}

/// Says in whole sentences why a title has no KDM that it can play with.
pub fn reasons_for_lack(keys: &KeyReport, title: usize) -> Vec<String> {
    let own = &keys.titles[title];
    let of_kdm = |fit: &KdmFit| describe_faults(fit).trim().to_owned();
    match rows_of_screens(keys, title) {
        _ if own.kdms.is_empty() => vec!["It is encrypted, and no KDM for it is here.".into()],
        screens if screens.is_empty() => own.kdms.iter().map(of_kdm).collect(),
        screens => screens.into_iter().map(|row| format!("{}:{}", row.subject, row.remarks)).collect(),
    }
}

/// Returns a sentence, with a space before it, that names a KDM and all its faults.
fn describe_faults(fit: &KdmFit) -> String {
    let faults = fit.faults.iter().map(|fault| predicate(fault, &fit.file.kdm));
    let name = fit.file.path.file_name().unwrap_or_default().display();
    format!(" Its KDM {name} {}.", faults.collect::<Vec<_>>().join(", and "))
}

pub fn rows_of_others(keys: &KeyReport) -> Vec<Row> {
    keys.others.iter().map(|fit| kdm_row(keys, fit)).collect()
}

pub fn write(lines: &mut Lines, indent: &str, rows: Vec<Row>) {
    for row in rows {
        lines.verdict(
            &format!("{indent}{}: ", row.subject),
            row.tone,
            &row.verdict,
            &format!(".{}", row.remarks),
        );
        row.terms.into_iter().for_each(|terms| lines.line(format!("{indent}  {terms}")));
    }
}

fn kdm_row(keys: &KeyReport, fit: &KdmFit) -> Row {
    let kdm = &fit.file.kdm;
    let (tone, verdict) = match fit.faults[..] {
        [] => (Tone::Good, "fits"),
        [KdmFault::NotYetValid] => (Tone::Doubtful, "not yet valid"),
        [KdmFault::Expired] => (Tone::Bad, "EXPIRED"),
        [KdmFault::NoTitle, ..] => (Tone::Doubtful, "fits no title here"),
        _ => (Tone::Bad, "DOES NOT FIT"),
    };
    let mut remarks: String =
        fit.faults.iter().map(|fault| format!(" It {}.", predicate(fault, kdm))).collect();
    if fit.ends_soon {
        remarks += ENDS_SOON;
    }
    let dates = kdm
        .window
        .as_ref()
        .map(|window| format!(", from {} to {}", times::local(*window.start()), times::local(*window.end())));
    let terms = format!("For {}{}.", server(keys, kdm), dates.unwrap_or_default());
    Row {
        subject: format!("KDM {}", fit.file.path.display()),
        tone,
        verdict: verdict.into(),
        remarks,
        terms: Some(terms),
    }
}

fn screen_row(keys: &KeyReport, title: &TitleKdms, screen: &Screen, readiness: Readiness) -> Row {
    let (tone, verdict) = match readiness {
        Readiness::Ready { until, .. } => {
            let words = if title.is_fully_checked { "ready" } else { "its KDM fits" };
            (Tone::Good, format!("{words} until {}", times::local(until)))
        }
        _ => (Tone::Bad, "NOT READY".into()),
    };
    let remarks = screen_remarks(keys, title, screen, readiness);
    Row { subject: screens::label("Screen", &screen.name), tone, verdict, remarks, terms: None }
}

/// Returns the sentences that follow the answer for a screen, each with a space before it.
pub fn screen_remarks(keys: &KeyReport, title: &TitleKdms, screen: &Screen, readiness: Readiness) -> String {
    match readiness {
        Readiness::Ready { ends_soon: true, .. } => ENDS_SOON.into(),
        Readiness::Ready { .. } => String::new(),
        Readiness::TitleAtFault => " Its KDM fits, but the title is not whole or will not play.".into(),
        Readiness::NoKdm if title.kdms.is_empty() => " No KDM for this title is here.".into(),
        Readiness::NoKdm => {
            let servers: BTreeSet<String> =
                title.kdms.iter().map(|fit| server(keys, &fit.file.kdm)).collect();
            let subject = if title.kdms.len() == 1 { "The one here is" } else { "Those here are" };
            format!(" No KDM is for this screen. {subject} for {}.", text::first_few(servers))
        }
        Readiness::NoneFits => title
            .kdms
            .iter()
            .filter(|fit| screen.is_recipient_of(&fit.file.kdm))
            .map(describe_faults)
            .collect(),
    }
}

/// Names a KDM's recipient. Two servers can have one common name, so a server that is no named screen gets its
/// dnQualifier too, if screens were named.
fn server(keys: &KeyReport, kdm: &Kdm) -> String {
    let name = kdm.recipient_name();
    let screens = screen_names(keys, kdm);
    match kdm.dn_qualifier() {
        _ if !screens.is_empty() => format!("{name} ({})", screens::label("screen", &text::list(screens))),
        Some(qualifier) if !keys.screens.is_empty() => format!("{name} (dnQualifier {qualifier})"),
        _ => name.into(),
    }
}

/// Returns the names of the screens that a KDM was made for.
pub fn screen_names<'a>(keys: &'a KeyReport, kdm: &Kdm) -> Vec<&'a str> {
    keys.screens.iter().filter(|screen| screen.is_recipient_of(kdm)).map(|screen| &*screen.name).collect()
}

/// Returns the words for a fault, which follow "It".
pub fn predicate(fault: &KdmFault, kdm: &Kdm) -> String {
    let title = || {
        let id = kdm.composition.map_or("no playlist".into(), |id| format!("playlist {id}"));
        kdm.title.as_ref().map_or(id.clone(), |title| format!("\"{title}\", {id}"))
    };
    let window = kdm.window.clone().unwrap_or(SystemTime::UNIX_EPOCH..=SystemTime::UNIX_EPOCH);
    match fault {
        KdmFault::NoTitle => format!("is for {}", title()),
        KdmFault::OtherVersion => format!("is for another version of this title: {}", title()),
        KdmFault::LacksKeys(tracks) => {
            let parts = tracks.iter().map(|(role, reels)| {
                let plural = if reels.len() == 1 { "" } else { "s" };
                let reels = text::ranges(&reels.iter().copied().collect::<Vec<_>>());
                format!("the {} of reel{plural} {reels}", role.name())
            });
            format!("lacks the key for {}", text::list(parts))
        }
        KdmFault::WrongAuthenticator => {
            "demands a signer whose good signature the playlist does not have (ContentAuthenticator)".into()
        }
        KdmFault::BadEncryptedPart => {
            "has an encrypted part that does not open, or that contradicts the readable part".into()
        }
        KdmFault::Incomplete(part) => format!("has no usable {part}"),
        KdmFault::Unsigned => "has no signature".into(),
        KdmFault::BadSignature(fault) => format!("has a bad signature: it {fault}"),
        KdmFault::UncheckedSignature(reason) => format!("has a signature that can't be checked: {reason}"),
        KdmFault::OutsideSignerDates { name, validity } => format!(
            "has a window outside its signer's dates: the certificate of \"{name}\" is valid from {} to {}",
            times::local(*validity.start()),
            times::local(*validity.end())
        ),
        KdmFault::NotYetValid => format!("is not valid until {}", times::local(*window.start())),
        KdmFault::Expired => format!("expired on {}", times::local(*window.end())),
    }
}
