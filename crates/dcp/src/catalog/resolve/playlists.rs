//! Reads the documents among a set's assets: its compositions, its subtitles, and any KDMs.

use std::sync::Arc;

use dcp_format::composition::{self, Composition};
use dcp_format::subtitle::{self, Subtitle};
use dcp_format::{InnerId, kdm};

use super::evidence::{self, FileStart, XmlEvidence};
use super::packages::encoded_twice;
use super::validation::Validator;
use crate::catalog::asset::{self, Asset, AssetKind};
use crate::catalog::content::Content;
use crate::catalog::documents::{self, defect_findings};
use crate::catalog::kdms::KdmFile;
use crate::catalog::volume_set::Playlist;
use crate::finding::{Code, Finding};

/// The compositions and subtitle documents of one set.
#[derive(Default)]
pub(super) struct Documents {
    pub playlists: Vec<Playlist>,
    /// Each subtitle document, with the index of its asset.
    pub subtitles: Vec<(usize, Subtitle)>,
    pub kdms: Vec<Arc<KdmFile>>,
}

/// Parses the compositions and subtitles among the assets, and sets those assets' `kind`.
pub(super) fn read(
    assets: &mut [Asset],
    validator: &Validator<'_>,
    findings: &mut Vec<Finding>,
) -> Documents {
    let mut found = Documents::default();
    for (index, asset) in assets.iter_mut().enumerate() {
        if asset.is_damaged || asset.is_packing_list() || !asset::is_xml(asset.media_type(), &asset.path) {
            continue;
        }
        prefer_copy_with_right_hash(asset, validator);
        let mut own = Vec::new();
        if let Err(finding) = found.add(index, asset, validator, &mut own) {
            own.push(*finding);
        }
        if asset.kind == AssetKind::Other
            && let Some(finding) = check_unread(asset, validator)
        {
            own = vec![finding];
        }
        findings.extend(own.into_iter().map(|finding| asset.blame(finding)));
    }
    found
}

/// Switches a document to a copy that has the right hash. Documents decide what the titles are, so the right size is
/// not enough.
fn prefer_copy_with_right_hash(asset: &mut Asset, validator: &Validator<'_>) {
    if asset.copies().count() == 1 {
        return;
    }
    let right =
        asset.copies().position(|copy| evidence::has_hash(copy, asset.hash(), validator.scope) == Some(true));
    if let Some((extras, spare)) = asset.extras.as_mut().zip(right.and_then(|index| index.checked_sub(1))) {
        std::mem::swap(&mut asset.content, &mut extras.spares[spare]);
    }
}

impl Documents {
    /// Parses the asset if it is a composition, subtitles or a KDM, and does nothing for other XML.
    fn add(
        &mut self,
        index: usize,
        asset: &mut Asset,
        validator: &Validator<'_>,
        findings: &mut Vec<Finding>,
    ) -> Result<(), Box<Finding>> {
        let media_type = asset.media_type().unwrap_or_default();
        let root = documents::root_name(&asset.content);
        let is_subtitle = match &root {
            Ok(Some(root)) if root == composition::ROOT => false,
            Ok(Some(root)) if subtitle::ROOTS.contains(&&**root) => true,
            Ok(Some(root)) if root == kdm::ROOT && !media_type.contains("=CPL") => {
                if let Some(file) = asset.content.whole_file() {
                    self.kdms.push(KdmFile::of_file(file.path(), file.clone())?);
                }
                return Ok(());
            }
            Ok(Some(_)) if !media_type.contains("=CPL") => return Ok(()),
            Ok(None) if !media_type.contains("xml") => return Ok(()),
            _ => media_type.contains("Subtitle"),
        };
        // A plain `text/xml` asset may be anything, but an unreadable playlist or subtitle document keeps a title
        // from playing.
        let is_needed = matches!(root, Ok(Some(_))) || media_type.contains("asdcpKind");
        let warning = if is_subtitle { Code::UnreadableSubtitle } else { Code::UnreadableComposition };
        let code = if is_needed { Code::BrokenXml } else { warning };
        let unreadable = |finding: Box<Finding>| {
            if finding.code == Code::BrokenXml { Box::new(finding.excused_as(warning)) } else { finding }
        };
        if is_subtitle {
            let subtitle = documents::parse(&asset.content, code, Subtitle::parse).map_err(unreadable)?;
            check_id(asset, &subtitle.id, validator)?;
            findings.extend(defect_findings(&subtitle.defects));
            asset.kind = AssetKind::Subtitle;
            self.subtitles.push((index, subtitle));
        } else {
            let composition =
                documents::parse(&asset.content, code, Composition::parse).map_err(unreadable)?;
            check_id(asset, &composition.id, validator)?;
            findings.extend(check_composition(&composition));
            asset.kind = AssetKind::Composition;
            self.playlists.push(Playlist { asset: index, composition, signer: Default::default() });
        }
        Ok(())
    }
}

/// Returns whether only its hash shows a document to be wrong. A wrong size has been reported already.
fn has_right_size_and_wrong_hash(asset: &Asset, validator: &Validator<'_>) -> bool {
    asset.list_entry().is_some_and(|listing| listing.size == asset.size())
        && evidence::has_hash(&asset.content, asset.hash(), validator.scope) == Some(false)
}

/// Marks the asset as damaged, and all of its bytes as missing.
fn reject(asset: &mut Asset) {
    asset.content = Content::new(asset.size(), asset.content.files().to_vec(), Vec::new());
    asset.is_damaged = true;
}

/// Reports an XML asset that is neither a composition nor subtitles, but may have been one before it was damaged.
fn check_unread(asset: &mut Asset, validator: &Validator<'_>) -> Option<Finding> {
    if asset.is_damaged || !has_right_size_and_wrong_hash(asset, validator) {
        return None;
    }
    // A document of zeros is still served, like a track of zeros, since nothing would take it for a document.
    if evidence::start_of(&asset.content) == FileStart::Zeros {
        let finding = Finding::new(Code::BlankTrack, "it starts with nothing but zeros");
        return Some(finding.excused_as(Code::UnreadableComposition));
    }
    let cause = match evidence::as_xml(&asset.content, asset.id) {
        XmlEvidence::Whole => return None,
        XmlEvidence::Broken(cause) => format!("its XML is broken: {cause}"),
        XmlEvidence::Foreign(what) => format!("it is {what}"),
        XmlEvidence::Neither => "it is no whole XML document".into(),
    };
    reject(asset);
    Some(Finding::new(Code::HashMismatch, format!("its hash is not its packing list's, and {cause}")))
}

/// Rejects a document that has the wrong Id and the wrong hash, since another of the same size has replaced it.
fn check_id(asset: &mut Asset, inner: &InnerId, validator: &Validator<'_>) -> Result<(), Box<Finding>> {
    let message = match inner {
        InnerId::Is(other) if validator.is_id_of_another_asset(*other, asset.id) => {
            format!("the Id inside it is {other}, which is another asset of this map")
        }
        InnerId::Is(other) if *other != asset.id => format!("the Id inside it is {other}"),
        InnerId::Garbled(text) => format!("the Id inside it, \"{text}\", is not a UUID"),
        InnerId::Is(_) | InnerId::Absent => return Ok(()),
    };
    if !has_right_size_and_wrong_hash(asset, validator) {
        return Ok(());
    }
    reject(asset);
    Err(Finding::new(Code::IdMismatch, message).into())
}

fn check_composition(composition: &Composition) -> Vec<Finding> {
    let mut findings: Vec<Finding> = defect_findings(&composition.defects).collect();
    findings.extend(encoded_twice(&composition.encoded_twice));
    if composition.tracks.is_empty() {
        let message = format!("\"{}\" names no picture, sound or other track", composition.title);
        findings.push(Finding::new(Code::BrokenXml, message).excused_as(Code::BadReference));
    }
    for track in &composition.tracks {
        let subject =
            || format!("\"{}\", for the {} of reel {}", composition.title, track.role.name(), track.reel);
        if let Err(text) = &track.id {
            let message = format!("in {}, the Id \"{text}\" is not a UUID", subject());
            findings.push(Finding::new(Code::BrokenXml, message).excused_as(Code::BadReference));
        }
        if let Some(why) = track.hash.why_unusable() {
            findings.push(Finding::new(Code::CompositionHash, format!("in {}, {why}", subject())));
        }
    }
    findings
}
