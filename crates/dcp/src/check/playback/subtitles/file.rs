//! Reads a file of subtitles, once for all titles, and applies the rules on its header and size.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;

use dcp_format::cues::{Cues, Format, MAX_SIZE};
use dcp_format::mxf::{self, HeaderMetadata};
use dcp_format::{Bytes, Error, InnerId};
use parking_lot::Mutex;
use uuid::Uuid;

use super::faults::FileFaults;
use super::{cues, document, fonts, images};
use crate::catalog::{AssetRef, Library, Title};
use crate::essence::{NoSubtitles, SubtitleTrack, TrackFile};
use crate::finding::Code;
use crate::lazy::Lazy;
use crate::read::{Fetcher, Readable};

/// The most bytes that a SMPTE track file may have (RDD 52).
const MAX_TRACK_SIZE: u64 = 115 << 20;
/// The most bytes that a document of closed captions may have (RDD 52).
const MAX_CAPTIONS_SIZE: u64 = 256 << 10;

/// A file, with the playlist of the title whose keys it was read with, if any.
type CacheKey = (AssetRef, Option<AssetRef>);

/// The faults of each file of subtitles that has been read.
#[derive(Default)]
pub struct SubtitleCache(Mutex<HashMap<CacheKey, Arc<Lazy<Arc<FileFaults>>>>>);

impl SubtitleCache {
    /// Returns a file's faults. The first call waits for the drives, and fails if a file can't be read.
    pub(super) fn get(
        &self,
        library: &Library,
        title: &Title,
        asset: AssetRef,
        fetcher: &Arc<Fetcher>,
    ) -> io::Result<Arc<FileFaults>> {
        let key = (asset, title.keys.is_some().then_some(title.playlist));
        let entry = Arc::clone(self.0.lock().entry(key).or_default());
        entry.get_or_make(|| read(library, title, asset, fetcher).map(Arc::new)).cloned()
    }
}

fn read(library: &Library, title: &Title, asset: AssetRef, fetcher: &Arc<Fetcher>) -> io::Result<FileFaults> {
    let file = TrackFile { asset: Readable::of(library, asset), fetcher: Arc::clone(fetcher) };
    let start = file.read(0, mxf::MAX_PARTITION_PACK)?;
    let is_mxf = mxf::is_mxf(&start);
    let mut faults = FileFaults::default();
    let mut resource_id = None;
    let mut key_id = None;
    if is_mxf && let Ok(header) = HeaderMetadata::parse(&file.read(0, HeaderMetadata::size(&start))?) {
        if header.descriptors.picture.is_some() || header.descriptors.sound.is_some() {
            faults.add(Code::BrokenSubtitles, "can't be shown: their file holds picture or sound");
            return Ok(faults);
        }
        key_id = header.key_id;
        let timed_text = header.timed_text.unwrap_or_default();
        resource_id = timed_text.document;
        faults.length = timed_text.duration;
    }
    if is_mxf && file.size() > MAX_TRACK_SIZE {
        let predicate = format!("have a file of {} bytes, and the limit is {MAX_TRACK_SIZE}", file.size());
        faults.add(Code::LargeSubtitles, predicate);
    }
    let mut document_id = None;
    let found = match SubtitleTrack::read(library, title, asset, fetcher) {
        // Finding the fonts and images decrypts each of them, and so tests every MIC.
        Err(error)
            if key_id.is_some() && title.keys.is_some() && error.kind() == io::ErrorKind::InvalidData =>
        {
            faults.add(Code::FailedDecryption, format!("can't be decrypted: {error}"));
            return Ok(faults);
        }
        // `check::decryption` says that the KDM is not valid now.
        Err(_) if key_id.is_some() && title.keys.as_ref().is_some_and(|keys| keys.check(key_id).is_err()) => {
            Err(NoSubtitles::Encrypted)
        }
        result => result?,
    };
    match found {
        Ok(track) => {
            document_id = check_document(&track, fetcher, &mut faults)?;
            if track.is_decrypted {
                faults.conceal();
            }
        }
        Err(NoSubtitles::Encrypted | NoSubtitles::Lacking) => {}
        Err(cause) => faults.add(Code::BrokenSubtitles, format!("can't be shown: {cause}")),
    }
    if is_mxf {
        check_ids(file.asset.id, resource_id, document_id, &mut faults);
    }
    Ok(faults)
}

/// Applies all rules on the document and what it loads. Returns its Id, if it is SMPTE's and has one.
fn check_document(
    track: &SubtitleTrack,
    fetcher: &Arc<Fetcher>,
    faults: &mut FileFaults,
) -> io::Result<Option<Uuid>> {
    let size = track.document.size();
    if size > MAX_CAPTIONS_SIZE {
        faults.add(
            Code::LargeCaptions,
            format!("have {size} bytes of XML, and the limit is {MAX_CAPTIONS_SIZE}"),
        );
    }
    match Cues::parse(&track.document.bytes(fetcher).read(0, MAX_SIZE + 1)?) {
        Ok(Cues { format: Format::Ttml, .. }) => {
            faults.add(Code::BrokenSubtitles, "can't be shown: they are TTML, which only IMF has");
        }
        Ok(mut parsed) => {
            parsed.all.sort_by(|a, b| a.start.total_cmp(&b.start));
            document::check(&parsed, faults);
            cues::check(&parsed, faults);
            images::check(&parsed, track, fetcher, faults)?;
            fonts::check(&parsed, track, fetcher, faults)?;
            if let Format::Smpte(head) = parsed.format
                && let InnerId::Is(id) = head.id
            {
                return Ok(Some(id));
            }
        }
        Err(Error::Malformed(cause)) => faults.add(Code::BrokenSubtitles, format!("can't be read: {cause}")),
        Err(Error::Limit(cause)) => {
            faults.add(Code::UncheckedSubtitles, format!("were not checked: {cause}"))
        }
    }
    Ok(None)
}

/// Checks that the document has an Id of its own, which the header states as its ResourceID.
fn check_ids(track: Uuid, resource: Option<Uuid>, document: Option<Uuid>, faults: &mut FileFaults) {
    if document.or(resource) == Some(track) {
        faults.add(Code::SubtitleTrackId, "have the same Id for their track file and for the XML in it");
    } else if let Some((resource, document)) = resource.zip(document)
        && resource != document
    {
        let predicate =
            format!("have the Id {document} in their XML, and their file's header says {resource}");
        faults.add(Code::SubtitleTrackId, predicate);
    }
}
