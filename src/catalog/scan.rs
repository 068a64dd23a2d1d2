//! One look at all the sources.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rayon::prelude::*;

use super::map_file::{MapFile, MapLocation, refusal_finding};
use super::scope::Scope;
use super::set::Set;
use super::strays::{self, Claims, Stray};
use super::survey::{self, Survey};
use super::{group, volumes};
use crate::finding::{Code, Finding};
use crate::format::Standard;
use crate::text;

#[derive(Clone, Default)]
pub struct Catalog {
    /// In an order that does not depend on the order of the sources.
    pub sets: Vec<Arc<Set>>,
    /// Maps that were found and could not be read.
    pub unreadable_maps: usize,
    /// The findings that belong to no set.
    pub findings: Vec<Finding>,
}

type ReadMap = Result<Arc<MapFile>, Box<Finding>>;

#[derive(Default)]
struct Found {
    maps: Vec<(PathBuf, ReadMap)>,
    strays: Vec<Stray>,
    findings: Vec<Finding>,
}

/// A folder to visit, with the claims of the maps above it.
struct Visit {
    folder: PathBuf,
    claims: Claims,
}

impl Catalog {
    pub fn scan(scope: &Scope) -> Self {
        let Found { mut maps, strays, mut findings } = search_all(scope);
        // Sources may overlap.
        maps.sort_by(|(a, _), (b, _)| (a.parent(), a).cmp(&(b.parent(), b)));
        maps.dedup_by(|(a, _), (b, _)| a == b);
        let (mut readable, mut unreadable_maps) = (Vec::new(), 0);
        for (_, result) in maps {
            match result {
                Ok(map) => readable.push(map),
                Err(finding) => {
                    unreadable_maps += 1;
                    findings.push(*finding);
                }
            }
        }
        let groups = group::by_content(readable, &mut findings);
        let mut sets: Vec<_> =
            groups.into_par_iter().flat_map_iter(|maps| volumes::resolve_sets(&maps, scope)).collect();
        for map in &scope.options.kept.maps {
            if sets.iter().all(|set| set.map_file.fingerprint != map.fingerprint) {
                sets.push(volumes::without_volumes(map, scope));
            }
        }
        findings.extend(strays::findings(strays, &sets, scope.options.depth));
        Self { sets, unreadable_maps, findings }
    }

    /// Broken maps count, so that a fault in one package does not move the paths of another.
    pub fn has_several_maps(&self) -> bool {
        self.sets.len() + self.unreadable_maps > 1
    }
}

impl Found {
    fn add(&mut self, other: Self) {
        self.maps.extend(other.maps);
        self.strays.extend(other.strays);
        self.findings.extend(other.findings);
    }
}

fn search_all(scope: &Scope) -> Found {
    let mut found = Found::default();
    for (path, cause) in &scope.sources.unreadable {
        found.findings.push(Finding::new(Code::UnreadableSource, cause).in_file(path));
    }
    for file in &scope.sources.files {
        found.maps.push((file.clone(), read_named_map(file, scope)));
    }
    for source in &scope.sources.folders {
        found.add(search(source, scope));
    }
    found
}

fn read_named_map(file: &Path, scope: &Scope) -> ReadMap {
    let root = file.parent().unwrap_or(file);
    let folder =
        scope.open(root).map_err(|error| refusal_finding(&scope.sources.explain(&error, root), root))?;
    let listed =
        Survey::take(&folder, scope, |_| false).ok().and_then(|survey| survey.maps.into_iter().next());
    let index_names = listed.map_or_else(
        || Standard::ALL.map(|standard| standard.index_file_name().into()).to_vec(),
        |location| location.index_names,
    );
    let location =
        MapLocation { root: root.into(), map_name: file.file_name().unwrap_or_default().into(), index_names };
    MapFile::read(&location, &folder, &scope.sources).map(Arc::new)
}

/// Level by level, so that a folder is seen at its least depth however many links lead to it.
fn search(source: &Path, scope: &Scope) -> Found {
    let mut found = Found::default();
    let mut seen = HashSet::from([source.to_owned()]);
    let mut level = vec![Visit { folder: source.to_owned(), claims: Claims::default() }];
    let mut depth = 0;
    while !level.is_empty() {
        let visited: Vec<_> =
            std::mem::take(&mut level).into_par_iter().map(|each| visit(&each, depth, scope)).collect();
        for (in_folder, next) in visited {
            found.add(in_folder);
            level.extend(next.into_iter().filter(|next| seen.insert(next.folder.clone())));
        }
        depth += 1;
    }
    if found.maps.is_empty() && found.findings.iter().all(|finding| finding.code != Code::UnreadableSource) {
        let levels = text::count(scope.options.depth, "level");
        let mut message = format!("no ASSETMAP.xml or ASSETMAP is here or up to {levels} below");
        if let Some(reason) = strays::explain_no_map(&std::mem::take(&mut found.strays)) {
            message += &format!("; {reason}");
        }
        found.findings.push(Finding::new(Code::NoAssetMap, message).in_file(source));
    }
    found
}

fn visit(Visit { folder, claims }: &Visit, depth: usize, scope: &Scope) -> (Found, Vec<Visit>) {
    let mut found = Found::default();
    let (open, survey) =
        match scope.open(folder).and_then(|open| Ok((open.clone(), Survey::take(&open, scope, |_| true)?))) {
            Ok(surveyed) => surveyed,
            Err(error) => {
                found.findings.push(survey::unreadable_folder(&error, folder, scope));
                return (found, Vec::new());
            }
        };
    for location in &survey.maps {
        let map = MapFile::read(location, &open, &scope.sources).map(Arc::new);
        found.maps.push((folder.join(&location.map_name), map));
    }
    let claims = claims.with(found.maps.iter().map(|(_, map)| map.as_ref().ok()));
    found.strays = strays::find(&survey, depth, &open, &claims, scope);
    if !scope.goes_below(depth) {
        return (found, Vec::new());
    }
    found.findings = survey.findings;
    (found, survey.subfolders.into_iter().map(|folder| Visit { folder, claims: claims.clone() }).collect())
}
