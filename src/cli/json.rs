//! The JSON that `ls` and `verify` print. Each type here is a table in `docs/json.md`, and its fields are released.

use std::path::Path;

use dcp::internals::catalog::{Asset, AssetRef, Library, Package, PackageRef, TrackSource, VolumeSet};
use dcp::internals::check::{self, AssetStatus, Report, TitleReport};
use dcp::internals::finding::Finding;
use dcp_format::Standard;
use serde::Serialize;
use uuid::Uuid;

use super::film::{Film, FilmJson};

#[derive(Serialize)]
pub struct Root<'a> {
    sets: Vec<SetJson<'a>>,
    findings: &'a [Finding],
    #[serde(skip_serializing_if = "Option::is_none")]
    passed: Option<bool>,
}

#[derive(Serialize)]
struct SetJson<'a> {
    id: Uuid,
    name: String,
    standard: &'static str,
    map: String,
    annotation: Option<&'a str>,
    complete: bool,
    size: u64,
    volumes: Vec<VolumeJson>,
    further_copies: Vec<FurtherCopyJson>,
    packing_lists: Vec<PackingListJson<'a>>,
    compositions: Vec<CompositionJson<'a>>,
    assets: Vec<AssetJson<'a>>,
}

#[derive(Serialize)]
struct VolumeJson {
    index: u32,
    present: bool,
    path: Option<String>,
}

#[derive(Serialize)]
struct FurtherCopyJson {
    index: u32,
    path: String,
}

#[derive(Serialize)]
struct PackingListJson<'a> {
    id: Uuid,
    path: &'a str,
    annotation: Option<&'a str>,
    complete: bool,
    assets: Vec<Uuid>,
}

#[derive(Serialize)]
struct CompositionJson<'a> {
    id: Uuid,
    path: &'a str,
    title: &'a str,
    kind: Option<&'a str>,
    duration_seconds: Option<f64>,
    encrypted: bool,
    state: &'static str,
    verdict: &'static str,
    reels: usize,
    assets: Vec<Uuid>,
    missing_assets: Vec<Uuid>,
    lacks: Vec<LackJson>,
    supplied_by: Vec<SupplierJson>,
    #[serde(flatten)]
    film: Option<FilmJson<'a>>,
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
struct AssetJson<'a> {
    id: Uuid,
    path: &'a str,
    size: u64,
    r#type: Option<&'a str>,
    packing_list: bool,
    damaged: bool,
    volumes: Vec<u32>,
    hashes: Vec<HashJson>,
    chunks: Vec<ChunkJson<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    verdict: Option<&'static str>,
}

#[derive(Serialize)]
struct HashJson {
    packing_list: Uuid,
    algorithm: &'static str,
    value: String,
}

#[derive(Serialize)]
struct ChunkJson<'a> {
    path: &'a str,
    volume: u32,
    file: Option<String>,
    offset: Option<u64>,
    length: Option<u64>,
}

/// Returns the JSON of `ls`. There is one of the `films` for each title.
pub fn of_listing<'a>(library: &'a Library, report: &'a Report, films: &'a [Film]) -> Root<'a> {
    Builder { library, report, films, is_check: false }.root(None)
}

pub fn of_check<'a>(library: &'a Library, report: &'a Report, has_passed: bool) -> Root<'a> {
    Builder { library, report, films: &[], is_check: true }.root(Some(has_passed))
}

pub fn standard_name(set: &VolumeSet) -> &'static str {
    match set.standard() {
        _ if set.is_imf() => "IMF",
        Standard::Smpte => "SMPTE",
        Standard::Interop => "Interop",
    }
}

struct Builder<'a> {
    library: &'a Library,
    report: &'a Report,
    films: &'a [Film],
    is_check: bool,
}

impl<'a> Builder<'a> {
    fn root(&self, passed: Option<bool>) -> Root<'a> {
        let sets = (0..self.library.sets.len()).map(|index| self.set(index)).collect();
        Root { sets, findings: &self.report.findings, passed }
    }

    fn set(&self, index: usize) -> SetJson<'a> {
        let set = &*self.library.sets[index];
        let volume = |index| {
            let path = set.volume(index).map(|volume| lossy(volume.root()));
            VolumeJson { index, present: path.is_some(), path }
        };
        let copies = set.further_copies.iter();
        SetJson {
            id: set.map().id,
            name: set.name(),
            standard: standard_name(set),
            map: lossy(set.map_path()),
            annotation: set.map().header.annotation.as_ref().map(|annotation| &*annotation.text),
            complete: set.is_complete(),
            size: set.size(),
            volumes: (1..=set.volume_count).map(volume).collect(),
            further_copies: copies
                .map(|it| FurtherCopyJson { index: it.index, path: lossy(it.root()) })
                .collect(),
            packing_lists: set.packages.iter().map(|package| packing_list(set, package)).collect(),
            compositions: self.library.titles_of(index).map(|title| self.composition(title)).collect(),
            assets: (0..set.assets.len()).map(|asset| self.asset(AssetRef { set: index, asset })).collect(),
        }
    }

    fn composition(&self, index: usize) -> CompositionJson<'a> {
        let TitleReport { id, name, verdict, title, .. } = &self.report.titles[index];
        let composition = self.library.composition(title);
        let supplier = |&PackageRef { set, package }: &PackageRef| {
            let set = &self.library.sets[set];
            SupplierJson {
                name: set.name(),
                map: lossy(set.map_path()),
                packing_list: set.list_id(package as u32),
            }
        };
        let is_joined = verdict.is_whole() && title.track_source == TrackSource::Joined;
        let suppliers = if is_joined { &title.packages[1..] } else { &[] };
        let lacks = title.lacks.iter().map(|lack| {
            let (role, reel) = lack.track.map(|(role, reel)| (role.name(), reel)).unzip();
            LackJson { asset: lack.asset, role, reel, cause: lack.cause.name() }
        });
        CompositionJson {
            id: *id,
            path: &self.library.asset(title.playlist).path,
            title: name,
            kind: composition.kind.as_deref(),
            duration_seconds: composition.seconds(),
            encrypted: composition.is_encrypted(),
            state: check::state_name(verdict, title),
            verdict: verdict.name(),
            reels: composition.reel_count,
            assets: composition.references().map(|(id, _)| id).collect(),
            missing_assets: title.wanted_from_original(),
            lacks: lacks.collect(),
            supplied_by: suppliers.iter().map(supplier).collect(),
            film: self.films.get(index).map(|film| film.json(composition)),
        }
    }

    fn asset(&self, reference: AssetRef) -> AssetJson<'a> {
        let set = &*self.library.sets[reference.set];
        let asset = &set.assets[reference.asset];
        let hashes = asset.listings.iter().filter_map(|listed| {
            let hash = listed.entry.hash.get()?;
            let packing_list = set.list_id(listed.package);
            Some(HashJson { packing_list, algorithm: hash.algorithm().name(), value: hash.to_string() })
        });
        let verdict = match self.report.status_of(reference) {
            AssetStatus::Verified => "verified",
            AssetStatus::PackingList | AssetStatus::NotHashed => "not-hashed",
            AssetStatus::Absent | AssetStatus::Unsupported | AssetStatus::Damaged => "failed",
        };
        AssetJson {
            id: asset.id,
            path: &asset.path,
            size: asset.size(),
            r#type: asset.media_type(),
            packing_list: asset.is_packing_list(),
            damaged: asset.is_damaged,
            volumes: set.volumes_of(asset),
            hashes: hashes.collect(),
            chunks: chunks(set, asset),
            verdict: self.is_check.then_some(verdict),
        }
    }
}

fn packing_list<'a>(set: &'a VolumeSet, package: &'a Package) -> PackingListJson<'a> {
    let list = &set.assets[package.packing_list];
    PackingListJson {
        id: list.id,
        path: &list.path,
        annotation: package.annotation.as_deref(),
        complete: package.is_complete,
        assets: package.assets.iter().map(|&index| set.assets[index].id).collect(),
    }
}

fn chunks<'a>(set: &'a VolumeSet, asset: &'a Asset) -> Vec<ChunkJson<'a>> {
    let mut extents = vec![None; asset.content.files().len()];
    for extent in asset.content.extents() {
        extents[extent.chunk] = Some(extent);
    }
    let chunks = set.entry(asset).chunks.iter().zip(asset.content.files()).zip(extents);
    let describe = chunks.map(|((chunk, file), extent)| ChunkJson {
        path: &chunk.path,
        volume: chunk.volume().unwrap_or(1),
        file: file.as_ref().map(|file| lossy(&file.stored.path())),
        offset: extent.map(|extent| extent.start),
        length: extent.map(|extent| extent.length),
    });
    describe.collect()
}

fn lossy(path: &Path) -> String {
    path.to_string_lossy().into_owned()
}
