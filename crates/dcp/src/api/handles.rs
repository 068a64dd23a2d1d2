//! A scan's packages, titles and assets, as cheap handles that borrow from it.

use std::fmt;
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use dcp_format::composition::{Composition, Role};
use uuid::Uuid;

use super::asset_reader::AssetReader;
use crate::catalog::{self, AssetRef, VolumeSet};
use crate::check::Verdict;
use crate::read::Readable;
use crate::scanner::Scan;

/// All that one asset map names, from however many volumes it is on.
#[derive(Clone, Copy)]
pub struct Package<'a> {
    scan: &'a Scan,
    set: usize,
}

/// A composition playlist (CPL): one version of a film, as a server lists it.
#[derive(Clone, Copy)]
pub struct Title<'a> {
    scan: &'a Scan,
    title: &'a catalog::Title,
}

/// One use of an asset in a title.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Track<'a> {
    /// The reel, or in IMF the segment, counted from 1.
    pub reel: usize,
    /// What the track contributes.
    pub kind: TrackKind,
    /// The track file, or `None` if no package in the sources has it. A version file's tracks may be in its original.
    pub asset: Option<Asset<'a>>,
}

/// What a track contributes to its title.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TrackKind {
    /// The picture, for one eye or both.
    Picture,
    /// Channels of sound.
    Sound,
    /// Subtitles, which are shown on the screen.
    Subtitles,
    /// Captions, for those who can't hear the sound.
    Captions,
    /// Anything else, such as immersive sound or motion data.
    Data,
}

/// One file of a package. Its bytes may lie in an archive, or in several chunks on several volumes.
#[derive(Clone, Copy)]
pub struct Asset<'a> {
    scan: &'a Scan,
    reference: AssetRef,
}

impl Scan {
    /// Returns the packages that were found, whole or not.
    pub fn packages(&self) -> impl Iterator<Item = Package<'_>> {
        (0..self.library.sets.len()).map(|set| Package { scan: self, set })
    }

    /// Returns the titles of all packages, whole or not.
    pub fn titles(&self) -> impl Iterator<Item = Title<'_>> {
        self.packages().flat_map(Package::titles)
    }

    /// Returns a complete asset with this UUID. `None` if there is none, or if the UUID stands for different contents.
    pub fn asset(&self, id: Uuid) -> Option<Asset<'_>> {
        let namesakes = self.library.with_id(id).map(|(reference, _)| Asset { scan: self, reference });
        let mut complete = namesakes.filter(|asset| asset.is_complete());
        let first = complete.next()?;
        complete.all(|other| other.inner().has_same_content(first.inner())).then_some(first)
    }
}

impl<'a> Package<'a> {
    /// Returns the UUID of its asset map.
    pub fn id(self) -> Uuid {
        self.inner().map().id
    }

    /// Returns a name for people to read. It comes from the package's own text, so it is not safe as a file name.
    pub fn name(self) -> String {
        self.inner().name()
    }

    /// Returns the folders of the volumes that were found. The path of one in an archive leads through that archive.
    pub fn folders(self) -> impl Iterator<Item = &'a Path> {
        self.inner().volumes.iter().map(|volume| volume.root())
    }

    /// Returns whether every asset is there, with its stated size. Only [`check`](crate::check()) tests the bytes.
    pub fn is_complete(self) -> bool {
        self.inner().is_complete()
    }

    /// Returns the titles whose playlists are in this package.
    pub fn titles(self) -> impl Iterator<Item = Title<'a>> {
        let library = &self.scan.library;
        library.titles[library.titles_of(self.set)].iter().map(move |title| Title { scan: self.scan, title })
    }

    /// Returns every asset, with the playlists and packing lists.
    pub fn assets(self) -> impl Iterator<Item = Asset<'a>> {
        let Self { scan, set } = self;
        (0..self.inner().assets.len()).map(move |asset| Asset { scan, reference: AssetRef { set, asset } })
    }

    fn inner(self) -> &'a VolumeSet {
        &self.scan.library.sets[self.set]
    }
}

impl<'a> Title<'a> {
    /// Returns the UUID of its playlist.
    pub fn id(self) -> Uuid {
        self.playlist().id()
    }

    /// Returns its ContentTitleText, as the package states it.
    pub fn name(self) -> &'a str {
        &self.composition().title
    }

    /// Returns how long it plays, or `None` if its playlist does not tell.
    pub fn duration(self) -> Option<Duration> {
        Duration::try_from_secs_f64(self.composition().seconds()?).ok()
    }

    /// Returns whether it needs a key (KDM).
    pub fn is_encrypted(self) -> bool {
        self.composition().is_encrypted()
    }

    /// Returns its verdict as far as a scan can tell, which has hashed nothing. Before a screening, use the verdict
    /// that [`check`](crate::check()) gives.
    pub fn verdict(self) -> Verdict {
        Verdict::of(&self.scan.library, self.title, &[])
    }

    /// Returns its playlist, which is an XML document.
    pub fn playlist(self) -> Asset<'a> {
        Asset { scan: self.scan, reference: self.title.playlist }
    }

    /// Returns its tracks, reel by reel.
    pub fn tracks(self) -> impl Iterator<Item = Track<'a>> {
        self.composition().tracks.iter().map(move |track| {
            let reference = track.id.as_ref().ok().and_then(|id| self.title.tracks.get(id));
            let kind = match track.role {
                Role::Picture | Role::StereoPicture | Role::LeftEye | Role::RightEye => TrackKind::Picture,
                Role::Sound => TrackKind::Sound,
                Role::Subtitles => TrackKind::Subtitles,
                Role::Captions => TrackKind::Captions,
                Role::Data => TrackKind::Data,
            };
            Track {
                reel: track.reel,
                kind,
                asset: reference.map(|&reference| Asset { scan: self.scan, reference }),
            }
        })
    }

    fn composition(self) -> &'a Composition {
        self.scan.library.composition(self.title)
    }
}

impl<'a> Asset<'a> {
    /// Returns its UUID.
    pub fn id(self) -> Uuid {
        self.inner().id
    }

    /// Returns the path that it has in a plain copy of its package. That is relative, and never leads upwards.
    pub fn path(self) -> &'a str {
        &self.inner().path
    }

    /// Returns its size in bytes.
    pub fn size(self) -> u64 {
        self.inner().size()
    }

    /// Returns the Type that its packing list states, such as `application/mxf`.
    pub fn media_type(self) -> Option<&'a str> {
        self.inner().media_type()
    }

    /// Returns whether all of it is there, with its stated size. Only [`check`](crate::check()) tests the bytes.
    pub fn is_complete(self) -> bool {
        self.inner().is_intact()
    }

    /// Opens it for reading. The reader does not borrow the scan, and may be sent to another thread.
    ///
    /// # Errors
    ///
    /// Fails with [`io::ErrorKind::InvalidData`] unless it [is complete](Self::is_complete).
    pub fn open(self) -> io::Result<AssetReader> {
        if !self.is_complete() {
            let message = format!("{} is not all there; the scan's findings say why", self.path());
            return Err(io::Error::new(io::ErrorKind::InvalidData, message));
        }
        let readable = Readable::of(&self.scan.library, self.reference);
        Ok(AssetReader::new(Arc::clone(&self.scan.fetcher), Arc::clone(&readable.copies)))
    }

    fn inner(self) -> &'a catalog::Asset {
        self.scan.library.asset(self.reference)
    }
}

impl fmt::Debug for Scan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scan").field("packages", &self.packages().collect::<Vec<_>>()).finish_non_exhaustive()
    }
}

impl fmt::Debug for Package<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Package").field("id", &self.id()).field("name", &self.name()).finish_non_exhaustive()
    }
}

impl fmt::Debug for Title<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Title").field("id", &self.id()).field("name", &self.name()).finish_non_exhaustive()
    }
}

impl fmt::Debug for Asset<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Asset").field("id", &self.id()).field("path", &self.path()).finish_non_exhaustive()
    }
}
