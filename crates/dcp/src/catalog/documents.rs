//! Reads an asset's XML or MXF header during a scan, and turns parse errors into findings.

use std::io;

use dcp_format::xml::{self, Head, XmlDefect};
use dcp_format::{self as format, InnerId, mxf};

use super::content::Content;
use crate::finding::{Code, Finding};

/// How many bytes are read first to tell what kind of file an asset is.
const FIRST_LOOK: u64 = 4096;
/// How many bytes are searched for the root element if a document opens with a long comment.
const SECOND_LOOK: u64 = 1 << 20;

/// Returns the name of the root element, or `None` if the asset is not XML.
pub(super) fn root_name(content: &Content) -> io::Result<Option<String>> {
    for limit in [FIRST_LOOK, SECOND_LOOK] {
        match xml::sniff(&content.read(0..limit)?) {
            Head::Root(name) => return Ok(Some(name)),
            Head::NotXml => break,
            Head::Undecided => {}
        }
    }
    Ok(None)
}

/// Reads a whole document and parses it. A document that doesn't parse gives a finding with `code`.
pub(super) fn parse<T>(
    content: &Content,
    code: Code,
    parse: impl FnOnce(&[u8]) -> Result<T, format::Error>,
) -> Result<T, Box<Finding>> {
    format::check_document_size(content.size()).map_err(|error| format_finding(code, &error))?;
    let bytes = content.read(0..content.size()).map_err(|error| Finding::of_failed_read(&error))?;
    parse(&bytes).map_err(|error| format_finding(code, &error).into())
}

/// Returns the Ids that a track file or document states for itself. Any other file, or an unreadable one, has none.
pub(super) fn inner_ids(content: &Content) -> Vec<uuid::Uuid> {
    let Ok(start) = content.read(0..FIRST_LOOK) else { return Vec::new() };
    if mxf::is_mxf(&start) {
        let head = content.read(0..mxf::HeaderMetadata::size(&start)).unwrap_or_default();
        return mxf::HeaderMetadata::parse(&head).map(|header| header.ids).unwrap_or_default();
    }
    let read_id = |bytes: &[u8]| xml::read_any(bytes, |root| Ok(InnerId::read(root)));
    match (xml::sniff(&start) != Head::NotXml).then(|| parse(content, Code::BrokenXml, read_id)) {
        Some(Ok(InnerId::Is(id))) => vec![id],
        _ => Vec::new(),
    }
}

/// Turns a parse error into a finding with `code`, or with `LimitExceeded` if the document is past a limit.
pub fn format_finding(code: Code, error: &format::Error) -> Finding {
    let code = if matches!(error, format::Error::Limit(_)) { Code::LimitExceeded } else { code };
    Finding::new(code, error.to_string())
}

/// Returns a finding for each defect that the lenient XML reader let pass.
pub fn defect_findings(defects: &[XmlDefect]) -> impl Iterator<Item = Finding> {
    defects.iter().map(|defect| match defect {
        XmlDefect::NotWellFormed(cause) => {
            Finding::new(Code::LaxXml, format!("it is not well-formed: {cause}"))
        }
        XmlDefect::GuessedEncoding(name) => {
            let message = format!("it is not in the encoding that it declares, and was read as {name}");
            Finding::new(Code::GuessedEncoding, message)
        }
    })
}
