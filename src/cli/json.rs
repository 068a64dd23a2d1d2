//! The JSON that `ls` and `verify` print. Each type here is a table in `docs/json.md`, and its fields are released.

use std::path::Path;

use dcp::internals::catalog::{Asset, AssetRef, Library, Package, VolumeSet};
use dcp::internals::check::keys::KeyReport;
use dcp::internals::check::{AssetStatus, Report};
use dcp::internals::finding::Finding;
use dcp::internals::views::{TitleDetails, TitleJson};
use dcp_format::Standard;
use dcpfs_record::TitleCheck;
use serde::Serialize;
use uuid::Uuid;

use super::kdms_json::{KdmJson, TitleKeysJson};
use super::record::CheckJson;
use super::times;

#[derive(Serialize)]
pub struct Root<'a> {
    sets: Vec<SetJson<'a>>,
    other_kdms: Vec<KdmJson<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    at: Option<String>,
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
struct CompositionJson<'a> {
    #[serde(flatten)]
    title: TitleJson<'a>,
    #[serde(flatten)]
    keys: TitleKeysJson<'a>,
    issued_at: Option<String>,
    last_check: Option<CheckJson>,
    /// Only in a check.
    #[serde(skip_serializing_if = "Option::is_none")]
    from_record: Option<bool>,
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

/// Returns the JSON of `ls`. There is one of the `details` and one of the `checks` for each title.
pub fn of_listing<'a>(
    library: &'a Library,
    report: &'a Report,
    keys: &'a KeyReport,
    details: &'a [TitleDetails],
    checks: &[Option<TitleCheck>],
) -> Root<'a> {
    Builder { library, report, keys, details, checks: checks.into(), is_check: false }.root(None)
}

pub fn of_check<'a>(
    library: &'a Library,
    report: &'a Report,
    keys: &'a KeyReport,
    has_passed: bool,
) -> Root<'a> {
    let checks = report.titles.iter().map(TitleCheck::of).collect();
    Builder { library, report, keys, details: &[], checks, is_check: true }.root(Some(has_passed))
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
    details: &'a [TitleDetails],
    keys: &'a KeyReport,
    checks: Vec<Option<TitleCheck>>,
    is_check: bool,
}

impl<'a> Builder<'a> {
    fn root(&self, passed: Option<bool>) -> Root<'a> {
        let sets = (0..self.library.sets.len()).map(|index| self.set(index)).collect();
        let other_kdms = self.keys.others.iter().map(|fit| KdmJson::new(self.keys, fit)).collect();
        let at = self.keys.asked_at.map(times::with_offset);
        Root { sets, other_kdms, at, findings: &self.report.findings, passed }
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
        let report = &self.report.titles[index];
        CompositionJson {
            title: TitleJson::new(self.library, report, self.details.get(index)),
            keys: TitleKeysJson::new(self.keys, index),
            issued_at: self.library.composition(&report.title).issued.map(times::with_offset),
            last_check: self.checks[index].as_ref().map(CheckJson::from),
            from_record: self.is_check.then_some(report.is_recalled),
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
