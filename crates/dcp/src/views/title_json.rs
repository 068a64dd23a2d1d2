//! One title as JSON, as a listing, a check and a title's `info.json` give it. Its fields are released.

use std::collections::BTreeSet;

use dcp_format::composition::{Composition, Role};
use serde::Serialize;
use uuid::Uuid;

use crate::catalog::{Library, PackageRef, Title, TrackSource};
use crate::check::{self, TitleReport, preview_rules};
use crate::essence::{Reels, TitleFormat, Tracks};
use crate::finding::Finding;

/// What the headers of a title's tracks add to its playlist.
pub struct TitleDetails {
    pub format: TitleFormat,
    /// Why the title has no movie.
    pub refusal: Option<String>,
}

#[derive(Serialize)]
pub struct TitleJson<'a> {
    id: Uuid,
    path: &'a str,
    title: &'a str,
    kind: Option<&'a str>,
    duration_seconds: Option<f64>,
    encrypted: bool,
    state: &'static str,
    verdict: &'static str,
    verdict_rests_on: &'static str,
    at_risk: bool,
    playback: &'a [Finding],
    reels: usize,
    assets: Vec<Uuid>,
    missing_assets: Vec<Uuid>,
    lacks: Vec<LackJson>,
    supplied_by: Vec<SupplierJson>,
    #[serde(flatten)]
    details: Option<DetailsJson<'a>>,
}

#[derive(Serialize)]
struct LackJson {
    asset: Option<Uuid>,
    role: Option<&'static str>,
    reel: Option<usize>,
    cause: &'static str,
}

#[derive(Serialize)]
struct SupplierJson {
    name: String,
    map: String,
    packing_list: Uuid,
}

#[derive(Serialize)]
struct DetailsJson<'a> {
    picture: PictureJson,
    sound: Option<SoundJson>,
    immersive_sound: bool,
    accessibility: &'a [&'static str],
    subtitle_languages: Option<BTreeSet<&'a str>>,
    caption_languages: Option<BTreeSet<&'a str>>,
    movie: MovieJson<'a>,
    frames: Option<u64>,
    first_frames: Vec<Option<u64>>,
    markers: Vec<MarkerJson<'a>>,
    credits_seconds: Option<f64>,
}

#[derive(Serialize)]
struct PictureJson {
    width: Option<u32>,
    height: Option<u32>,
    frames_per_second: Option<f64>,
    stereoscopic: bool,
    aspect_ratio: Option<f64>,
    screen: Option<&'static str>,
}

#[derive(Serialize)]
struct SoundJson {
    mix: Option<&'static str>,
    channels: usize,
}

#[derive(Serialize)]
struct MovieJson<'a> {
    available: bool,
    reason: Option<&'a str>,
}

#[derive(Serialize)]
struct MarkerJson<'a> {
    label: &'a str,
    reel: usize,
    frame: u64,
    seconds: f64,
}

impl TitleDetails {
    pub fn of(library: &Library, title: &Title, tracks: &Tracks) -> Self {
        let refusal =
            || preview_rules::findings(library, title, tracks).into_iter().next().map(|it| it.message);
        Self {
            format: TitleFormat::of(library.composition(title), tracks),
            refusal: tracks.failure.clone().or_else(refusal),
        }
    }

    fn json<'a>(&'a self, composition: &'a Composition) -> DetailsJson<'a> {
        let format = &self.format;
        let (width, height) = format.picture_size.unzip();
        let reels = Reels::of(composition);
        let markers = composition.markers.iter().filter_map(|marker| {
            let reel = reels.get(marker.reel)?;
            let frame = (reel.frames.start + 1)
                .saturating_add((marker.seconds * reel.rate.per_second()).round() as u64);
            Some(MarkerJson {
                label: &marker.label,
                reel: marker.reel,
                frame,
                seconds: reel.start_seconds + marker.seconds,
            })
        });
        DetailsJson {
            picture: PictureJson {
                width,
                height,
                frames_per_second: format.rate.map(|rate| rate.per_second()),
                stereoscopic: format.is_3d,
                aspect_ratio: format.aspect_ratio.map(|ratio| (ratio * 100.0).round() / 100.0),
                screen: format.screen,
            },
            sound: format.sound.map(|(mix, channels)| SoundJson { mix: mix.map(|mix| mix.name()), channels }),
            immersive_sound: composition.has_immersive_sound,
            accessibility: &format.accessibility,
            subtitle_languages: composition.languages(Role::Subtitles),
            caption_languages: composition.languages(Role::Captions),
            movie: MovieJson { available: self.refusal.is_none(), reason: self.refusal.as_deref() },
            frames: reels.is_whole.then(|| reels.reels.last().map_or(0, |reel| reel.frames.end)),
            first_frames: (1..=composition.reel_count)
                .map(|number| Some(reels.get(number)?.frames.start + 1))
                .collect(),
            markers: markers.collect(),
            credits_seconds: format.credits_seconds,
        }
    }
}

impl<'a> TitleJson<'a> {
    pub fn new(library: &'a Library, report: &'a TitleReport, details: Option<&'a TitleDetails>) -> Self {
        let TitleReport { id, name, verdict, title, .. } = report;
        let composition = library.composition(title);
        let supplier = |&PackageRef { set, package }: &PackageRef| {
            let set = &library.sets[set];
            let map = set.map_path().to_string_lossy().into_owned();
            SupplierJson { name: set.name(), map, packing_list: set.list_id(package as u32) }
        };
        let is_joined = title.lacks.is_empty() && title.track_source == TrackSource::Joined;
        let suppliers = if is_joined { &title.packages[1..] } else { &[] };
        let lacks = title.lacks.iter().map(|lack| {
            let (role, reel) = lack.track.map(|(role, reel)| (role.name(), reel)).unzip();
            LackJson { asset: lack.asset, role, reel, cause: lack.cause.name() }
        });
        Self {
            id: *id,
            path: &library.asset(title.playlist).path,
            title: name,
            kind: composition.kind.as_deref(),
            duration_seconds: composition.seconds(),
            encrypted: composition.is_encrypted(),
            state: check::state_name(verdict, title),
            verdict: verdict.name(),
            verdict_rests_on: report.depth.name(),
            at_risk: report.is_at_risk(),
            playback: &report.playback,
            reels: composition.reel_count,
            assets: composition.references().map(|(id, _)| id).collect(),
            missing_assets: title.wanted_from_original(),
            lacks: lacks.collect(),
            supplied_by: suppliers.iter().map(supplier).collect(),
            details: details.map(|details| details.json(composition)),
        }
    }
}
