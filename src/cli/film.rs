//! Sums up a composition, and tells what each asset is for.

use std::collections::{BTreeSet, HashMap};

use dcp::internals::catalog::{AssetKind, AssetRef, Library};
use dcp::internals::text;
use dcp_format::composition::{Composition, Role};

/// Sums up a composition, as in "feature, 1:32:10, not encrypted, 5 reels".
pub fn summary(composition: &Composition) -> String {
    let duration = composition.seconds().map(|seconds| text::time(seconds.round()));
    let encryption = if composition.is_encrypted() { "encrypted" } else { "not encrypted" };
    let reels = text::count(composition.reel_count, if composition.is_imf { "segment" } else { "reel" });
    text::list(
        [composition.kind.clone(), duration, Some(encryption.into()), Some(reels)].into_iter().flatten(),
    )
}

/// Tells what each asset is for, such as the picture of a reel or a font.
pub struct Roles<'a> {
    library: &'a Library,
    /// Each track's role, and the reels that play it.
    tracks: HashMap<AssetRef, (Role, BTreeSet<u32>)>,
}

impl<'a> Roles<'a> {
    pub fn new(library: &'a Library) -> Self {
        let mut tracks = HashMap::new();
        for title in &library.titles {
            for track in &library.composition(title).tracks {
                if let Some(&asset) = track.id.as_ref().ok().and_then(|id| title.tracks.get(id)) {
                    tracks.entry(asset).or_insert((track.role, BTreeSet::new())).1.insert(track.reel as u32);
                }
            }
        }
        Self { library, tracks }
    }

    pub fn name(&self, reference: AssetRef) -> &'static str {
        let asset = self.library.asset(reference);
        let ending = asset.path.rsplit('.').next().unwrap_or_default().to_ascii_lowercase();
        let says = |word: &str| ending == word || asset.media_type().is_some_and(|kind| kind.contains(word));
        match (asset.kind, self.tracks.get(&reference)) {
            (AssetKind::PackingList, _) => "packing list",
            (AssetKind::Composition, _) => "composition",
            (_, Some((role, _))) => role.name(),
            (AssetKind::Subtitle, _) => "subtitles",
            _ if says("png") => "image",
            _ if says("ttf") || says("otf") || says("font") => "font",
            _ if asset.is_track_file() => "track",
            _ => "other",
        }
    }

    /// Returns an asset's role with its reels, as in "picture, reel 2".
    pub fn words(&self, reference: AssetRef) -> String {
        match self
            .tracks
            .get(&reference)
            .map(|(_, reels)| reels.iter().copied().collect::<Vec<_>>())
            .as_deref()
        {
            Some([reel]) => format!("{}, reel {reel}", self.name(reference)),
            Some(reels @ [_, _]) => format!("{}, reels {}", self.name(reference), text::ranges(reels)),
            Some(reels) => format!("{}, {} reels", self.name(reference), reels.len()),
            None => self.name(reference).into(),
        }
    }
}
