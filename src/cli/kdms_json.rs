//! KDMs and screens in the JSON of `ls` and `check`.

use dcp::internals::check::keys::{KdmFault, KdmFit, KeyReport, Readiness, Screen};
use serde::Serialize;
use uuid::Uuid;

use super::kdms::{predicate, screen_names, screen_remarks};
use super::times;

#[derive(Serialize)]
pub struct TitleKeysJson<'a> {
    kdms: Vec<KdmJson<'a>>,
    screens: Vec<ScreenJson<'a>>,
}

#[derive(Serialize)]
pub struct KdmJson<'a> {
    path: String,
    id: Option<Uuid>,
    composition: Option<Uuid>,
    title: Option<&'a str>,
    recipient: Option<RecipientJson<'a>>,
    not_valid_before: Option<String>,
    not_valid_after: Option<String>,
    key_ids: Vec<Uuid>,
    for_screens: Vec<&'a str>,
    fits: bool,
    ends_soon: bool,
    faults: Vec<FaultJson>,
}

#[derive(Serialize)]
struct RecipientJson<'a> {
    subject: &'a str,
    common_name: Option<&'a str>,
    dn_qualifier: Option<&'a str>,
}

#[derive(Serialize)]
struct FaultJson {
    cause: &'static str,
    message: String,
}

#[derive(Serialize)]
struct ScreenJson<'a> {
    name: &'a str,
    ready: bool,
    until: Option<String>,
    cause: Option<&'static str>,
    message: String,
}

impl<'a> TitleKeysJson<'a> {
    pub fn new(keys: &'a KeyReport, title: usize) -> Self {
        let title = &keys.titles[title];
        let of_screen = |(screen, &readiness): (&'a Screen, &Readiness)| {
            let (until, cause) = match readiness {
                Readiness::Ready { until, .. } => (Some(times::with_offset(until)), None),
                Readiness::TitleAtFault => (None, Some("title-at-fault")),
                Readiness::NoneFits => (None, Some("none-fits")),
                Readiness::NoKdm => (None, Some("no-kdm")),
            };
            let message = screen_remarks(keys, title, screen, readiness).trim().into();
            ScreenJson { name: &screen.name, ready: until.is_some(), until, cause, message }
        };
        Self {
            kdms: title.kdms.iter().map(|fit| KdmJson::new(keys, fit)).collect(),
            screens: keys.screens.iter().zip(&title.screens).map(of_screen).collect(),
        }
    }
}

impl<'a> KdmJson<'a> {
    pub fn new(keys: &'a KeyReport, fit: &'a KdmFit) -> Self {
        let kdm = &fit.file.kdm;
        let of_fault = |fault: &KdmFault| FaultJson {
            cause: fault.name(),
            message: format!("it {}", predicate(fault, kdm)),
        };
        Self {
            path: fit.file.path.to_string_lossy().into(),
            id: kdm.id,
            composition: kdm.composition,
            title: kdm.title.as_deref(),
            recipient: kdm.recipient.as_ref().map(|recipient| RecipientJson {
                subject: &recipient.subject,
                common_name: recipient.common_name.as_deref(),
                dn_qualifier: recipient.dn_qualifier.as_deref(),
            }),
            not_valid_before: kdm.window.as_ref().map(|window| times::with_offset(*window.start())),
            not_valid_after: kdm.window.as_ref().map(|window| times::with_offset(*window.end())),
            key_ids: kdm.key_ids.iter().map(|key| key.id).collect(),
            for_screens: screen_names(keys, kdm),
            fits: fit.fits(),
            ends_soon: fit.ends_soon,
            faults: fit.faults.iter().map(of_fault).collect(),
        }
    }
}
