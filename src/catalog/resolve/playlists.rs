//! Reads the documents among a set's assets: its compositions, and its subtitles.

use super::evidence;
use super::judgement::Judge;
use super::packages::encoded_twice;
use crate::catalog::asset::{self, Asset, AssetKind};
use crate::catalog::documents::{self, lapse_findings};
use crate::catalog::set::Playlist;
use crate::finding::{Code, Finding};
use crate::format::InnerId;
use crate::format::composition::{self, Composition};
use crate::format::hash::StatedHash;
use crate::format::subtitle::{self, Subtitle};

#[derive(Default)]
pub(super) struct Documents {
    pub playlists: Vec<Playlist>,
    /// Each with the index of its asset.
    pub subtitles: Vec<(usize, Subtitle)>,
}

pub(super) fn read(assets: &mut [Asset], judge: &Judge<'_>, findings: &mut Vec<Finding>) -> Documents {
    let mut found = Documents::default();
    for (index, asset) in assets.iter_mut().enumerate() {
        if asset.is_damaged || asset.is_packing_list() || !asset::is_xml(asset.media_type(), &asset.path) {
            continue;
        }
        prefer_copy_with_right_hash(asset, judge);
        let mut own = Vec::new();
        if let Err(finding) = found.add(index, asset, judge, &mut own) {
            own.push(*finding);
        }
        findings.extend(own.into_iter().map(|finding| asset.blame(finding)));
    }
    found
}

/// What a document says decides what the titles are, so here a copy's size is not enough.
fn prefer_copy_with_right_hash(asset: &mut Asset, judge: &Judge<'_>) {
    if asset.copies().count() == 1 {
        return;
    }
    let right =
        asset.copies().position(|copy| evidence::has_hash(copy, asset.hash(), judge.scope) == Some(true));
    if let Some((rare, spare)) = asset.rare.as_mut().zip(right.and_then(|place| place.checked_sub(1))) {
        std::mem::swap(&mut asset.content, &mut rare.spares[spare]);
    }
}

impl Documents {
    fn add(
        &mut self,
        index: usize,
        asset: &mut Asset,
        judge: &Judge<'_>,
        findings: &mut Vec<Finding>,
    ) -> Result<(), Box<Finding>> {
        let media_type = asset.media_type().unwrap_or_default();
        let root = documents::root_name(&asset.content);
        let is_subtitle = match &root {
            Ok(Some(root)) if root == composition::ROOT => false,
            Ok(Some(root)) if subtitle::ROOTS.contains(&&**root) => true,
            Ok(Some(_)) if !media_type.contains("=CPL") => return Ok(()),
            Ok(None) if !media_type.contains("xml") => return Ok(()),
            _ => media_type.contains("Subtitle"),
        };
        // A plain `text/xml` may be anything. What is known to be a playlist or subtitles won't play like this.
        let is_needed = matches!(root, Ok(Some(_))) || media_type.contains("asdcpKind");
        let unreadable = |finding: Box<Finding>| match is_needed && !finding.is_error() {
            true => Box::new(finding.failing_verify_as(Code::BrokenXml)),
            false => finding,
        };
        if is_subtitle {
            let subtitle = documents::parse(&asset.content, Code::UnreadableSubtitle, Subtitle::parse)
                .map_err(unreadable)?;
            check_id(asset, &subtitle.id, judge)?;
            findings.extend(lapse_findings(&subtitle.lapses));
            asset.kind = AssetKind::Subtitle;
            self.subtitles.push((index, subtitle));
        } else {
            let composition =
                documents::parse(&asset.content, Code::UnreadableComposition, Composition::parse)
                    .map_err(unreadable)?;
            check_id(asset, &composition.id, judge)?;
            findings.extend(check_composition(&composition));
            asset.kind = AssetKind::Composition;
            self.playlists.push(Playlist { asset: index, composition });
        }
        Ok(())
    }
}

/// Two documents of one size may have changed places.
fn check_id(asset: &mut Asset, inner: &InnerId, judge: &Judge<'_>) -> Result<(), Box<Finding>> {
    match *inner {
        InnerId::Is(other)
            if judge.is_of_another(other, asset.id)
                && evidence::has_hash(&asset.content, asset.hash(), judge.scope) == Some(false) =>
        {
            let files = asset.content.files().to_vec();
            (asset.content, asset.is_damaged) =
                (crate::catalog::content::Content::new(asset.size(), files, Vec::new()), true);
            let message = format!("the Id inside it is {other}, which is another asset of this map");
            Err(Finding::new(Code::IdMismatch, message).into())
        }
        _ => Ok(()),
    }
}

fn check_composition(composition: &Composition) -> Vec<Finding> {
    let mut findings: Vec<Finding> = lapse_findings(&composition.lapses).collect();
    findings.extend(encoded_twice(&composition.encoded_twice));
    for track in &composition.tracks {
        let subject =
            || format!("\"{}\", for the {} of reel {}", composition.title, track.role.name(), track.reel);
        if let Err(text) = &track.id {
            let message = format!("in {}, the Id \"{text}\" is not a UUID", subject());
            findings.push(Finding::new(Code::BadReference, message).failing_verify_as(Code::BrokenXml));
        }
        if let StatedHash::Unusable(why) = &track.hash {
            findings.push(Finding::new(Code::CompositionHash, format!("in {}, {why}", subject())));
        }
    }
    findings
}
