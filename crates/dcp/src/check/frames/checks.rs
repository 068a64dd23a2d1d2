//! Applies the rules on frames once for each track file, however many titles play it, and holds the results.

use std::collections::{HashMap, HashSet};
use std::io;
use std::sync::{Arc, OnceLock};

use dcp_format::Bytes;
use dcp_format::composition::{Composition, Track};
use dcp_format::hash::Hasher;
use dcp_format::mxf::scanner::{Inside, TrackScanner, TripletFault};
use dcp_format::mxf::{self, Head, HeaderMetadata};

use super::results::{Summaries, TrackResults};
use super::summary::Summary;
use super::uses::TrackUse;
use super::{index, picture, sound};
use crate::catalog::{AssetRef, Identity, Library, Title, TitleKeys};
use crate::essence::{Tracks, is_clip_wrapped};
use crate::lazy::Lazy;
use crate::read::hashing_reader::{HashingReader, Stop};
use crate::read::{Copies, Fetcher};
use crate::storage::StoredFile;

/// The largest deflated track that is inflated only to reach its index.
const MAX_INFLATED_SIZE: u64 = 64 << 20;
/// The most uses of a sound file that get peaks of their own. With more, each gets those of the whole file.
const MAX_MEASURED_USES: usize = 1000;

/// The rules' results for every picture and sound file that a library's titles play.
#[derive(Default)]
pub struct FrameChecks(HashMap<Identity, PlayedFile>);

#[derive(Default)]
struct PlayedFile {
    uses: HashSet<TrackUse>,
    /// The keys of each title that plays the file, and has a KDM for the private key.
    keys: Vec<Arc<TitleKeys>>,
    of_scan: OnceLock<TrackResults>,
    of_index: Lazy<Summaries>,
}

/// A file that is read from these copies.
struct File<'a>(&'a Arc<Fetcher>, &'a Arc<Copies>);

fn identity(library: &Library, asset: AssetRef) -> Identity {
    Identity::of(&library.sets[asset.set], library.asset(asset))
}

/// Returns the file of each picture and sound track that the title has, with its use.
fn uses_of<'a>(library: &'a Library, title: &'a Title) -> impl Iterator<Item = (AssetRef, TrackUse)> {
    let composition = library.composition(title);
    let tracks = composition.tracks.iter();
    tracks.filter_map(|track| {
        title.tracks.get(track.id.as_ref().ok()?).copied().zip(TrackUse::of(composition, track))
    })
}

impl FrameChecks {
    pub fn new(library: &Library) -> Self {
        let mut by_asset: HashMap<AssetRef, HashSet<TrackUse>> = HashMap::new();
        for (asset, used) in library.titles.iter().flat_map(|title| uses_of(library, title)) {
            by_asset.entry(asset).or_default().insert(used);
        }
        let mut files: HashMap<Identity, PlayedFile> = HashMap::new();
        for (asset, uses) in by_asset {
            files.entry(identity(library, asset)).or_default().uses.extend(uses);
        }
        for title in &library.titles {
            let Some(keys) = title.keys.as_ref().filter(|keys| keys.has_kdm()) else { continue };
            for (asset, _) in uses_of(library, title) {
                files.entry(identity(library, asset)).or_default().keys.push(Arc::clone(keys));
            }
        }
        Self(files)
    }

    fn file(&self, library: &Library, asset: AssetRef) -> Option<&PlayedFile> {
        self.0.get(&identity(library, asset))
    }

    /// Returns whether all the picture and sound that the title has were scanned.
    pub fn has_scanned(&self, library: &Library, title: &Title) -> bool {
        uses_of(library, title)
            .all(|(asset, _)| self.file(library, asset).is_some_and(|file| file.of_scan.get().is_some()))
    }

    /// Returns whether a scan has tested each of the asset's frames with its key, or found the file not encrypted.
    pub fn has_decrypted(&self, library: &Library, asset: AssetRef) -> bool {
        self.results(identity(library, asset)).is_some_and(|results| results.is_decrypted)
    }

    /// Returns whether a scan has found that a KDM gave the wrong key for the asset.
    pub fn has_wrong_key(&self, library: &Library, asset: AssetRef) -> bool {
        self.results(identity(library, asset)).is_some_and(|results| results.has_wrong_key)
    }

    /// Returns whether `earlier` results say all that a new scan of the asset would.
    pub fn is_covered_by(&self, library: &Library, asset: AssetRef, earlier: Option<&TrackResults>) -> bool {
        let Some(file) = self.file(library, asset) else { return true };
        earlier.is_some_and(|earlier| {
            file.uses.iter().all(|used| earlier.summaries.contains_key(used))
                && (file.keys.is_empty() || earlier.is_decrypted && !earlier.has_failed_decryption())
        })
    }

    /// Lets the results of a copy of the asset count. Call it unless that copy has turned out to have wrong bytes.
    pub fn keep(&self, library: &Library, asset: AssetRef, results: Option<TrackResults>) {
        if let Some((file, results)) = self.file(library, asset).zip(results) {
            file.of_scan.get_or_init(|| results);
        }
    }

    /// Returns the results that have been kept for an asset.
    pub fn results(&self, asset: Identity) -> Option<&TrackResults> {
        self.0.get(&asset)?.of_scan.get()
    }

    /// Hashes a copy of the asset. If a title plays it, it is scanned in the same pass, and there are results.
    pub fn hash_and_scan(
        &self,
        library: &Library,
        asset: AssetRef,
        copy: &Arc<Copies>,
        reader: HashingReader<'_>,
        hasher: &mut Hasher,
    ) -> io::Result<Option<TrackResults>> {
        let Some(played) = self.file(library, asset) else {
            return reader.hash(copy, 0..copy.size(), hasher).map(|()| None);
        };
        let file = File(reader.fetcher, copy);
        let head = Head::read(&file)?;
        let header = HeaderMetadata::parse(&head.metadata).unwrap_or_default();
        let uses = played.fitting(&header);
        let summaries = played.uses.iter().map(|used| (used.clone(), None)).collect();
        let mut results = TrackResults { summaries, ..TrackResults::default() };
        if uses.is_empty() {
            return reader.hash(copy, 0..copy.size(), hasher).map(|()| Some(results));
        }
        let format = header.descriptors.sound.filter(|_| uses[0].is_sound);
        let measured = format.filter(|_| uses.len() <= MAX_MEASURED_USES).into_iter();
        let stretches =
            measured.flat_map(|format| uses.iter().map(move |used| sound::played_samples(used, format)));
        let cuts = stretches.flat_map(|samples| [samples.start, samples.end]).collect();
        let mut scanner = TrackScanner::new(copy.size(), &header, cuts);
        match played.keys.iter().find(|keys| header.is_encrypted && keys.check(header.key_id).is_ok()) {
            Some(keys) => hash_and_decrypt(copy, &header, keys, &mut scanner, reader, hasher)?,
            None => reader.hash_and_pass_on(copy, 0..copy.size(), hasher, |block| scanner.feed(block))?,
        }
        let scanned = scanner.finish();
        results.is_decrypted = !scanned.has_any(Inside::Triplet(Ok(())));
        results.has_wrong_key = scanned.has_any(Inside::Triplet(Err(TripletFault::WrongKey)));

        let index =
            if has_one_clip(&head) { None } else { Some(index::of_reading(scanned.read_index(&file))?) };
        let summarise = |used: &TrackUse| match (format, &index) {
            (Some(format), index) => sound::of_scan(used, format, index.as_ref(), &scanned),
            (None, Some(index)) => picture::of_scan(used, &header, index, &scanned),
            (None, None) => Summary::default(),
        };
        results.summaries.extend(uses.into_iter().map(|used| (used.clone(), Some(summarise(used)))));
        Ok(Some(results))
    }

    /// Returns the result for one of a title's tracks, or `None` if the rules don't apply to it. If its file was not
    /// scanned, this reads the index.
    pub(in crate::check) fn summary(
        &self,
        composition: &Composition,
        tracks: &Tracks,
        track: &Track,
    ) -> io::Result<Option<&Summary>> {
        let Some((used, mxf)) = TrackUse::of(composition, track).zip(tracks.get(track)) else {
            return Ok(None);
        };
        let (Some(played), Ok(header)) = (self.0.get(&mxf.file.asset.identity), &mxf.header) else {
            return Ok(None);
        };
        let read_index = || played.read_index(&File(&mxf.file.fetcher, &mxf.file.asset.copies), header);
        let summaries = match played.of_scan.get() {
            Some(results) => &results.summaries,
            None => played.of_index.get_or_make(read_index)?,
        };
        Ok(summaries.get(&used).and_then(Option::as_ref))
    }
}

/// Hashes the copy on one thread while the scanner decrypts it on another, for as long as the KDM is valid.
fn hash_and_decrypt(
    copy: &Arc<Copies>,
    header: &HeaderMetadata,
    keys: &TitleKeys,
    scanner: &mut TrackScanner,
    reader: HashingReader<'_>,
    hasher: &mut Hasher,
) -> io::Result<()> {
    let scan = |_, block: &[u8]| {
        scanner.set_cipher(keys.cipher(header).ok());
        scanner.feed(block);
        Ok(())
    };
    reader.copy(copy, 0..copy.size(), hasher, scan).map_err(|stop| match stop {
        Stop::Source(error) => error,
        Stop::Destination(error) => io::Error::other(error.to_string()),
    })
}

fn has_one_clip(head: &Head) -> bool {
    head.first_essence.is_some_and(|(_, first)| first.is_sound() && is_clip_wrapped(&first))
}

impl PlayedFile {
    fn fitting(&self, header: &HeaderMetadata) -> Vec<&TrackUse> {
        self.uses.iter().filter(|used| used.fits(header)).collect()
    }

    fn read_index(&self, file: &File<'_>, header: &HeaderMetadata) -> io::Result<Summaries> {
        let uses = self.fitting(header);
        let is_out_of_reach =
            file.size() > MAX_INFLATED_SIZE && file.1.in_use().stored_files().any(StoredFile::is_deflated);
        if uses.is_empty() || is_out_of_reach || uses[0].is_sound && has_one_clip(&Head::read(file)?) {
            return Ok(Summaries::new());
        }
        let index = index::of_reading(mxf::read_index(file))?;
        let sampled = if uses[0].is_sound { Vec::new() } else { picture::sample(file, header, &index)? };
        let summarise = |used: &TrackUse| {
            if used.is_sound {
                sound::of_index(used, &index)
            } else {
                picture::of_index(used, header, &index, &sampled)
            }
        };
        Ok(uses.into_iter().map(|used| (used.clone(), Some(summarise(used)))).collect())
    }
}

impl Bytes for File<'_> {
    fn size(&self) -> u64 {
        self.1.size()
    }

    fn read(&self, offset: u64, length: u64) -> io::Result<Vec<u8>> {
        self.0.read(self.1, offset..offset.saturating_add(length))
    }
}
