//! Looks inside one copy of an asset: at the Id that it states, and at a track file's start and end.

use std::io;
use std::sync::Arc;

use dcp_format::mxf::{self, HeaderMetadata, Partition, PartitionKind, TimedText, klv};
use dcp_format::subtitle::Subtitle;
use dcp_format::{InnerId, MAX_DOCUMENT_SIZE, parse_uuid, xml};

use crate::catalog::{Asset, AssetKind, defect_findings, format_finding};
use crate::finding::{Code, Finding};
use crate::read::{Copies, Fetcher};
use crate::storage::StoredFile;
use crate::text;

/// The size of the first read, which shows whether a file is MXF and how large its header is.
const FIRST_READ: u64 = 4096;
/// The largest deflated track that is inflated only to check its end.
const MAX_INFLATED_SIZE: u64 = 64 << 20;
/// How many packets of a footer are followed before it is taken for whole. A real one has some tens.
const MAX_FOOTER_PACKETS: usize = 1000;

/// One copy of an asset that is to be looked into.
pub struct Inspection<'a> {
    pub fetcher: &'a Arc<Fetcher>,
    pub copy: &'a Arc<Copies>,
    pub asset: &'a Asset,
    /// Whether the copy's bytes are known to be what the sender hashed.
    pub has_right_hash: bool,
}

impl Inspection<'_> {
    /// Returns what is wrong inside the copy. Fails only if the copy can't be read.
    pub fn run(&self) -> io::Result<Vec<Finding>> {
        if self.asset.kind != AssetKind::Other {
            return Ok(self.check_document()?.into_iter().collect());
        }
        let start = self.read(0, FIRST_READ)?;
        if !mxf::is_mxf(&start) {
            return Ok(self.asset.is_track_file().then(|| self.not_a_track(&start)).into_iter().collect());
        }
        let header = match HeaderMetadata::parse(&self.read(0, HeaderMetadata::size(&start))?) {
            Ok(header) => header,
            Err(error) => {
                let no_id = Finding::new(Code::NoId, error.to_string());
                return Ok([no_id].into_iter().chain(self.check_end(Partition::parse(&start))?).collect());
            }
        };
        let mut findings: Vec<Finding> = self.check_end(header.partition)?.into_iter().collect();
        if !header.ids.contains(&self.asset.id) {
            findings.push(Finding::new(
                Code::IdMismatch,
                format!("the Id inside it is {}", text::list(&header.ids)),
            ));
        }
        if !header.is_encrypted
            && let Some(timed_text) = &header.timed_text
        {
            findings.extend(self.check_timed_text(timed_text)?);
        }
        Ok(findings)
    }

    fn read(&self, offset: u64, length: u64) -> io::Result<Vec<u8>> {
        self.fetcher.read(self.copy, offset..offset.saturating_add(length))
    }

    /// Checks that an XML asset is well-formed, and states the Id that the map gives it.
    fn check_document(&self) -> io::Result<Option<Finding>> {
        let inner = match xml::read_any(&self.read(0, MAX_DOCUMENT_SIZE)?, |root| Ok(InnerId::read(root))) {
            Ok(inner) => inner,
            // The catalog has read only one of the copies.
            Err(error) => {
                let is_list = self.asset.is_packing_list();
                let code = if is_list { Code::UnreadablePackingList } else { Code::BrokenXml };
                return Ok(Some(format_finding(code, &error)));
            }
        };
        let is_subtitle = self.asset.kind == AssetKind::Subtitle;
        let code = if is_subtitle { Code::SubtitleId } else { Code::IdMismatch };
        Ok(match inner {
            InnerId::Is(id) if id == self.asset.id => None,
            InnerId::Is(id) => Some(Finding::new(code, format!("the Id inside it is {id}"))),
            InnerId::Garbled(text) => {
                Some(Finding::new(code, format!("the Id inside it, \"{text}\", is not a UUID")))
            }
            InnerId::Absent => Some(Finding::new(Code::NoId, "it states no Id of its own")),
        })
    }

    /// Returns the finding for a track file whose first bytes, `start`, are not MXF.
    fn not_a_track(&self, start: &[u8]) -> Finding {
        let is_blank = start.iter().all(|&byte| byte == 0);
        let message = if is_blank {
            "it starts with nothing but zeros"
        } else {
            "it does not start as an MXF file does"
        };
        let code = match (is_blank, self.has_right_hash) {
            (true, false) => Code::BlankTrack,
            (false, true) => Code::NotATrack,
            _ => Code::NoId,
        };
        Finding::new(code, message)
    }

    /// Checks that a track file has a whole footer where its `header` partition says.
    fn check_end(&self, header: Option<Partition>) -> io::Result<Option<Finding>> {
        let Some(Partition { footer, .. }) = header else { return Ok(None) };
        let size = self.copy.size();
        if footer >= size {
            let message = format!("it ends after {size} bytes, and its header puts the footer at {footer}");
            return Ok(Some(Finding::new(Code::CutOffTrack, message)));
        }
        // The end of a deflated track is reached only by reading all of it.
        if !self.has_right_hash
            && size > MAX_INFLATED_SIZE
            && self.copy.in_use().stored_files().any(StoredFile::is_deflated)
        {
            return Ok(None);
        }
        if footer == 0 {
            let length = mxf::random_index_length(&self.read(size.saturating_sub(4), 4)?).unwrap_or(0);
            let is_closed =
                mxf::random_index_offsets(&self.read(size.saturating_sub(length), length)?).is_some();
            return Ok((!is_closed)
                .then(|| Finding::new(Code::NoFooter, "neither its header nor its end points to a footer")));
        }
        let pack = self.read(footer, mxf::MAX_PARTITION_PACK)?;
        if Partition::parse(&pack).is_none_or(|partition| partition.kind != PartitionKind::Footer) {
            let is_blank = pack.iter().all(|&byte| byte == 0) && !self.has_right_hash;
            let what = if is_blank { "nothing but zeros" } else { "no footer" };
            let code = if is_blank { Code::BlankTrack } else { Code::CutOffTrack };
            return Ok(Some(Finding::new(
                code,
                format!("it has {what} at {footer}, where its header puts the footer"),
            )));
        }
        let mut offset = footer;
        for _ in 0..MAX_FOOTER_PACKETS {
            let bytes = self.read(offset, klv::MAX_PREFIX as u64)?;
            match klv::Prefix::parse(&bytes) {
                Some(prefix) if offset + prefix.packet_size() <= size => offset += prefix.packet_size(),
                // This is the file's end, or padding that the sender hashed too.
                None if offset == size || self.has_right_hash && !bytes.starts_with(&pack[..1]) => break,
                _ => {
                    return Ok(Some(Finding::new(
                        Code::CutOffTrack,
                        format!("its footer breaks off at {offset}"),
                    )));
                }
            }
        }
        Ok(None)
    }

    /// Checks the document of SMPTE subtitles, and that their track file has the fonts and images that it names.
    fn check_timed_text(&self, timed_text: &TimedText) -> io::Result<Vec<Finding>> {
        let Some(place) = mxf::first_essence(&self.read(0, mxf::HEAD_SIZE)?) else { return Ok(Vec::new()) };
        let document = self.read(place.start, (place.end - place.start).min(MAX_DOCUMENT_SIZE + 1))?;
        // An IMF track holds TTML instead, which is not checked.
        if !matches!(xml::sniff(&document[..document.len().min(1 << 16)]), xml::Head::Root(root) if root == "SubtitleReel")
        {
            return Ok(Vec::new());
        }
        let subtitle = match Subtitle::parse(&document) {
            Ok(subtitle) => subtitle,
            Err(error) => {
                let message = format!("in its subtitles, {error}");
                return Ok(vec![Finding { message, ..format_finding(Code::BrokenXml, &error) }]);
            }
        };
        let mut findings: Vec<Finding> = defect_findings(&subtitle.defects).collect();
        match (&subtitle.id, timed_text.document) {
            (InnerId::Is(inner), Some(stated)) if *inner != stated => {
                findings.push(Finding::new(
                    Code::SubtitleId,
                    format!("its subtitles have the Id {inner}, and its header says {stated}"),
                ));
            }
            (InnerId::Garbled(text), _) => {
                findings.push(Finding::new(
                    Code::SubtitleId,
                    format!("the Id of its subtitles, \"{text}\", is not a UUID"),
                ));
            }
            _ => {}
        }
        let present: std::collections::HashSet<_> = timed_text.resources.iter().collect();
        let absent = subtitle
            .resources
            .iter()
            .filter(|each| parse_uuid(&each.name).is_none_or(|id| !present.contains(&id)));
        let absent: Vec<String> =
            absent.map(|resource| format!("the {} {}", resource.kind.name(), resource.name)).collect();
        if !absent.is_empty() {
            let message =
                format!("these subtitles need what is not in their file: {}", text::first_few(absent));
            findings.push(Finding::new(Code::MissingResource, message));
        }
        Ok(findings)
    }
}
