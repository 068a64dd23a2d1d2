//! Reads a doubtful file's own bytes, to tell whether it is the asset. A read that fails is no evidence either way.

use dcp_format::hash::{Hash, Hasher};
use dcp_format::{InnerId, mxf, xml};
use uuid::Uuid;

use crate::catalog::content::{ChunkFile, Content};
use crate::catalog::documents;
use crate::catalog::scope::Scope;
use crate::finding::Code;

/// The most that `ls` and `mount` read to settle a doubt about one file: two seconds of a slow drive.
pub const MAX_READ: u64 = 256 << 20;
const STEP: u64 = 4 << 20;

/// What parsing a file as XML shows.
pub(super) enum XmlEvidence {
    /// The file is well-formed, and nothing says that it is another document.
    Whole,
    /// The file ends with its root's end tag, and has this fault before that.
    Broken(String),
    /// The file is well-formed, and plainly not the asset. The text says what it is.
    Foreign(String),
    /// The file is not XML, is cut off, or can't be read.
    Neither,
}

/// What a file's first bytes look like.
#[derive(PartialEq, Eq)]
pub(super) enum FileStart {
    Track,
    Xml,
    WebPage,
    Zeros,
    Other,
}

pub(super) fn start_of(content: &Content) -> FileStart {
    const FIRST_LOOK: u64 = 4096;
    let Ok(bytes) = content.read(0..FIRST_LOOK) else { return FileStart::Other };
    let has = |word: &[u8]| bytes.windows(word.len()).any(|window| window.eq_ignore_ascii_case(word));
    if mxf::is_mxf(&bytes) {
        FileStart::Track
    } else if bytes.iter().all(|&byte| byte == 0) {
        FileStart::Zeros
    } else if has(b"<html") {
        FileStart::WebPage
    } else if xml::sniff(&bytes) != xml::Head::NotXml {
        FileStart::Xml
    } else {
        FileStart::Other
    }
}

fn steps(start: u64, end: u64) -> impl Iterator<Item = std::ops::Range<u64>> {
    (start..end).step_by(STEP as usize).map(move |offset| offset..end.min(offset + STEP))
}

/// Returns whether the content has the hash, or `None` if there is no hash, or the content is too large or
/// unreadable.
pub(super) fn has_hash(content: &Content, hash: Option<&Hash>, scope: &Scope) -> Option<bool> {
    let hash = hash?;
    if content.size() > MAX_READ && !scope.options.is_thorough {
        return None;
    }
    let mut hasher = Hasher::new([hash.algorithm()]);
    for range in steps(0, content.size()) {
        hasher.update(&content.read(range).ok()?);
    }
    Some(hasher.finish().contains(hash))
}

/// Returns whether the file is all zeros from `start` on. More than `MAX_READ` bytes are not read, and give false.
pub(super) fn has_only_zeros_from(file: &ChunkFile, start: u64) -> bool {
    let content = Content::of_file(file.clone());
    let is_blank = |range| content.read(range).is_ok_and(|bytes| bytes.iter().all(|&byte| byte == 0));
    file.size() - start <= MAX_READ && steps(start, file.size()).all(is_blank)
}

/// Returns whether the content ends with the random index pack that closes a track file.
pub(super) fn ends_as_track(content: &Content) -> bool {
    let last = |count: u64| content.read(content.size().checked_sub(count)?..content.size()).ok();
    let pack = last(4).and_then(|bytes| last(mxf::random_index_length(&bytes)?));
    pack.is_some_and(|pack| mxf::random_index_offsets(&pack).is_some())
}

/// Returns whether the content starts as a track file whose header points to a footer that is not there.
pub(super) fn is_cut_off_track(content: &Content) -> bool {
    let partition_at =
        |offset| mxf::Partition::parse(&content.read(offset..offset + mxf::MAX_PARTITION_PACK).ok()?);
    partition_at(0).is_some_and(|header| header.footer > 0 && partition_at(header.footer).is_none())
}

/// Parses the content, to tell whether it is the whole document with this Id.
pub(super) fn as_xml(content: &Content, id: Uuid) -> XmlEvidence {
    /// The root elements of a web server's error pages, and of a volume index, which has no Id and is never an asset.
    const NEVER_ASSETS: [&str; 3] = ["html", "error", "volumeindex"];
    if !matches!(documents::root_name(content), Ok(Some(_))) {
        return XmlEvidence::Neither;
    }
    let classify = |bytes: &[u8]| {
        Ok(match xml::read_any(bytes, |root| Ok((root.name().to_owned(), InnerId::read(root)))) {
            Ok((root, InnerId::Is(inner))) if inner != id => {
                XmlEvidence::Foreign(format!("a {root} with the Id {inner}"))
            }
            Ok((root, _)) if NEVER_ASSETS.contains(&&*root.to_lowercase()) => {
                XmlEvidence::Foreign(format!("a <{root}> document"))
            }
            Ok(_) => XmlEvidence::Whole,
            Err(error) if xml::ends_as_it_starts(bytes) => XmlEvidence::Broken(error.to_string()),
            Err(_) => XmlEvidence::Neither,
        })
    };
    documents::parse(content, Code::BrokenXml, classify).unwrap_or(XmlEvidence::Neither)
}
