//! Reads the assets that are documents, and the headers of those that are not.

use std::io;

use uuid::Uuid;

use super::Content;
use super::volume::format_finding;
use crate::finding::{Code, Finding};
use crate::format::xml::{self, Head};
use crate::format::{self, composition, mxf, packing_list, parse_uuid};

const FIRST_LOOK: u64 = 4096;
/// For a document that opens with a long comment.
const SECOND_LOOK: u64 = 1 << 20;

/// The name of the root element, or `None` if the asset is not XML.
pub(super) fn root_name(content: &Content) -> io::Result<Option<String>> {
    for limit in [FIRST_LOOK, SECOND_LOOK] {
        match xml::sniff(&content.read_head(limit)?) {
            Head::Root(name) => return Ok(Some(name)),
            Head::NotXml => break,
            Head::Undecided => {}
        }
    }
    Ok(None)
}

/// A document that doesn't parse gives a finding with `code`.
pub(super) fn parse<T>(
    content: &Content,
    code: Code,
    parse: impl FnOnce(&[u8]) -> Result<T, format::Error>,
) -> Result<T, Box<Finding>> {
    format::check_document_size(content.size).map_err(|error| format_finding(code, &error))?;
    let bytes =
        content.read_head(content.size).map_err(|error| Finding::new(Code::ReadError, error.to_string()))?;
    parse(&bytes).map_err(|error| format_finding(code, &error).into())
}

pub(super) fn is_well_formed_xml(content: &Content) -> bool {
    matches!(root_name(content), Ok(Some(_)))
        && parse(content, Code::ReadError, |bytes| xml::read_any(bytes, |_| Ok(()))).is_ok()
}

/// The Ids that a packing list, composition or MXF file states for itself. `None` for other kinds of asset.
pub fn embedded_ids(content: &Content) -> Result<Option<Vec<Uuid>>, Box<Finding>> {
    let read_error = |error: io::Error| Finding::new(Code::ReadError, error.to_string());
    if mxf::is_mxf(&content.read_head(FIRST_LOOK).map_err(read_error)?) {
        let head = content.read_head(mxf::HEAD_SIZE).map_err(read_error)?;
        return mxf::file_package_ids(&head)
            .map(Some)
            .map_err(|error| format_finding(Code::NoId, &error).into());
    }
    if !matches!(
        root_name(content).map_err(read_error)?.as_deref(),
        Some(packing_list::ROOT | composition::ROOT)
    ) {
        return Ok(None);
    }
    // A document that doesn't parse has a finding of its own already.
    let id = parse(content, Code::NoId, |bytes| {
        xml::read_any(bytes, |root| Ok(root.value("Id")?.and_then(parse_uuid)))
    });
    Ok(id.ok().flatten().map(|id| vec![id]))
}
