//! Tells what kind of XML document a file is from its first and last bytes, without parsing all of it.

use quick_xml::Reader;
use quick_xml::events::Event;

use super::decode::decode;

/// What the first bytes of a file say about it.
#[derive(Debug, PartialEq, Eq)]
pub enum Head {
    NotXml,
    /// The file is XML, and its root element has this local name.
    Root(String),
    /// The file starts like XML, but its root element is not within these bytes.
    Undecided,
}

/// Looks for the root element in a file's first bytes.
pub fn sniff(head: &[u8]) -> Head {
    let Ok(decoded) = decode(head) else { return Head::NotXml };
    let text = decoded.text.trim_start_matches('\u{feff}').trim_start();
    if !text.starts_with('<') {
        return Head::NotXml;
    }
    let mut reader = Reader::from_str(text);
    loop {
        match reader.read_event() {
            Ok(Event::Start(tag) | Event::Empty(tag)) => {
                return Head::Root(tag.local_name().into_inner().into());
            }
            Ok(Event::Eof) | Err(_) => return Head::Undecided,
            Ok(_) => {}
        }
    }
}

/// Returns whether the document ends with its root's end tag, and so was not cut off, whatever lies between.
pub fn ends_as_it_starts(bytes: &[u8]) -> bool {
    let (Head::Root(root), Ok(decoded)) = (sniff(bytes), decode(bytes)) else { return false };
    let last_tag = decoded.text.trim_end().rsplit_once("</").and_then(|(_, tag)| tag.strip_suffix('>'));
    last_tag.is_some_and(|tag| tag.trim_end().rsplit(':').next() == Some(&root))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_head_tells_the_root() {
        assert_eq!(sniff(b"\n<?xml version='1.0'?><!-- c --><p:Root a='1'><cut"), Head::Root("Root".into()));
        assert_eq!(sniff(b"<?xml version='1.0'?><!-- a long comm"), Head::Undecided);
        assert_eq!(sniff(b"\x06\x0e\x2b\x34"), Head::NotXml);
    }
}
