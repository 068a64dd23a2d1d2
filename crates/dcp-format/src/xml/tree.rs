//! A small, bounded XML tree whose elements are found by local name, under any prefix.

use std::borrow::Cow;
use std::fmt::Display;

use quick_xml::events::attributes::Attributes;
use quick_xml::events::{BytesRef, Event};
use quick_xml::{Reader, XmlVersion};

use super::decode::decode;
use super::strict::{WellFormedness, XmlDefect, find_illegal_character};
use crate::error::{Error, check_document_size};

/// The local name of the element that holds a document's signature.
pub const SIGNATURE: &str = "Signature";

const MAX_DEPTH: usize = 64;
/// The most elements in a document, which bounds the tree's memory. A real document of the largest size has fewer.
const MAX_ELEMENTS: usize = 6_000_000;

struct Document<'a> {
    source: &'a str,
    /// The elements in document order, so that each one's descendants follow it.
    nodes: Vec<Node<'a>>,
    is_plain: bool,
    defects: Vec<XmlDefect>,
}

struct Node<'a> {
    /// The start tag, without its angle brackets.
    tag: &'a str,
    text: Cow<'a, str>,
    local_name: std::ops::Range<u32>,
    /// The index in `nodes` after the element's last descendant.
    end: u32,
}

/// An element of a parsed document. It is cheap to copy.
#[derive(Clone, Copy)]
pub struct Element<'a> {
    document: &'a Document<'a>,
    index: usize,
}

/// A piece of an element's content: text, or a child element.
pub enum Child<'a> {
    Text(String),
    Element(Element<'a>),
}

/// Parses a document whose root must be `root_name`, and hands the root to `convert`.
pub fn read<T>(
    bytes: &[u8],
    root_name: &str,
    convert: impl FnOnce(Element<'_>) -> Result<T, Error>,
) -> Result<T, Error> {
    read_any(bytes, |root| match root.name() {
        name if name == root_name => convert(root),
        name => Err(Error::Malformed(format!("its root element is {name}, not {root_name}"))),
    })
}

/// Parses a document with any root, and hands the root to `convert`.
pub fn read_any<T>(bytes: &[u8], convert: impl FnOnce(Element<'_>) -> Result<T, Error>) -> Result<T, Error> {
    check_document_size(bytes.len() as u64)?;
    let decoded = decode(bytes)?;
    let mut document = Document::parse(decoded.text.trim_start_matches('\u{feff}'))?;
    document.is_plain &= decoded.is_plain_utf8;
    document.defects.extend(decoded.defect.clone());
    if decoded.text.starts_with('\u{feff}') {
        document.defects.push(XmlDefect::NotWellFormed("it has two byte-order marks".into()));
    }
    convert(Element { document: &document, index: 0 })
}

impl<'a> Document<'a> {
    fn parse(source: &'a str) -> Result<Self, Error> {
        let mut document = Self { source, nodes: Vec::new(), is_plain: true, defects: Vec::new() };
        if let Some(position) = find_illegal_character(source) {
            document.note_defect(position, "a character that XML can't carry");
        }
        let mut checker = WellFormedness::default();
        let mut open: Vec<usize> = Vec::new();
        let mut reader = Reader::from_str(source);
        loop {
            let start = reader.buffer_position() as usize;
            let event =
                reader.read_event().map_err(|e| document.error_at(reader.error_position() as usize, e))?;
            let event_source = source.get(start..reader.buffer_position() as usize).unwrap_or_default();
            if document.defects.is_empty()
                && let Err(cause) = checker.check(&event, event_source, start)
            {
                document.note_defect(start, cause);
            }
            match &event {
                Event::Start(tag) | Event::Empty(tag) => {
                    let name_end = tag.name().into_inner().len();
                    let name_start = name_end - tag.local_name().into_inner().len();
                    document.add_element(start, tag.len(), name_start..name_end, open.len())?;
                    if matches!(event, Event::Start(_)) {
                        open.push(document.nodes.len() - 1);
                    }
                }
                Event::End(_) => {
                    if let Some(index) = open.pop() {
                        document.nodes[index].end = document.nodes.len() as u32;
                    }
                }
                Event::Text(text) => document.add_text(open.last(), text.xml10_content(), start)?,
                Event::CData(text) => document.add_text(open.last(), text.xml10_content(), start)?,
                Event::GeneralRef(reference) => {
                    let text = resolve(reference).ok_or_else(|| {
                        document.error_at(start, format!("unknown entity &{};", &**reference))
                    })?;
                    document.add_text(open.last(), text, start)?;
                }
                Event::DocType(declaration) if declaration.contains("<!ENTITY") => {
                    return Err(Error::Limit("it declares entities, which are never expanded".into()));
                }
                Event::DocType(_) => document.is_plain = false,
                Event::Decl(_) | Event::Comment(_) | Event::PI(_) => {}
                Event::Eof => break,
            }
        }
        match open.last() {
            Some(&index) => {
                let name = Element { document: &document, index }.name();
                Err(Error::Malformed(format!("it is cut off inside the {name} element")))
            }
            None if document.nodes.is_empty() => Err(Error::Malformed("it is empty".into())),
            None => Ok(document),
        }
    }

    fn add_element(
        &mut self,
        start: usize,
        length: usize,
        local_name: std::ops::Range<usize>,
        depth: usize,
    ) -> Result<(), Error> {
        if depth >= MAX_DEPTH {
            return Err(Error::Limit(format!(
                "its elements are nested deeper than the limit of {MAX_DEPTH}"
            )));
        }
        if self.nodes.len() >= MAX_ELEMENTS {
            return Err(Error::Limit(format!("it has more than the limit of {MAX_ELEMENTS} elements")));
        }
        if depth == 0 && !self.nodes.is_empty() {
            return Err(self.error_at(start, "a second root element"));
        }
        let tag = self
            .source
            .get(start + 1..start + 1 + length)
            .ok_or_else(|| self.error_at(start, "a bad tag"))?;
        let local_name = local_name.start as u32..local_name.end as u32;
        self.nodes.push(Node { tag, text: Cow::Borrowed(""), local_name, end: self.nodes.len() as u32 + 1 });
        Ok(())
    }

    fn add_text(&mut self, parent: Option<&usize>, text: Cow<'a, str>, position: usize) -> Result<(), Error> {
        let is_blank = text.bytes().all(|byte| byte.is_ascii_whitespace());
        let Some(&parent) = parent else {
            return match (is_blank, self.nodes.is_empty()) {
                (true, _) => Ok(()),
                (false, true) => Err(Error::Malformed("it does not start as XML does".into())),
                (false, false) => Err(self.error_at(position, "text after the root element")),
            };
        };
        let node = &mut self.nodes[parent];
        if is_blank && node.text.is_empty() {
            return Ok(());
        }
        if node.text.is_empty() {
            node.text = text;
        } else {
            node.text.to_mut().push_str(&text);
        }
        Ok(())
    }

    fn note_defect(&mut self, position: usize, cause: impl Display) {
        self.defects.push(XmlDefect::NotWellFormed(self.error_at(position, cause).to_string()));
    }

    fn error_at(&self, position: usize, cause: impl Display) -> Error {
        let line = 1 + self.source.bytes().take(position).filter(|&byte| byte == b'\n').count();
        Error::Malformed(format!("line {line}: {cause}"))
    }
}

pub(super) fn resolve(reference: &BytesRef<'_>) -> Option<Cow<'static, str>> {
    match reference.resolve_char_ref().ok()? {
        Some(character) => Some(character.to_string().into()),
        None => quick_xml::escape::resolve_xml_entity(reference).map(Cow::Borrowed),
    }
}

impl<'a> Element<'a> {
    fn node(self) -> &'a Node<'a> {
        &self.document.nodes[self.index]
    }

    /// Returns the element's local name, without its prefix.
    pub fn name(self) -> &'a str {
        let Node { tag, local_name, .. } = self.node();
        tag.get(local_name.start as usize..local_name.end as usize).unwrap_or_default()
    }

    /// Returns the element's prefix without its colon, or an empty string.
    pub fn prefix(self) -> &'a str {
        let Node { tag, local_name, .. } = self.node();
        tag.get(..local_name.start.saturating_sub(1) as usize).unwrap_or_default()
    }

    /// Returns the element's own text, trimmed.
    pub fn text(self) -> &'a str {
        self.node().text.trim()
    }

    pub fn is_padded(self) -> bool {
        self.text().len() != self.node().text.len()
    }

    /// Returns the namespace that the element itself declares for its name, as a root must.
    pub fn namespace(self) -> Option<String> {
        self.declared_namespace(self.prefix())
    }

    /// Returns the namespace that the element itself declares for a prefix, which may be empty.
    pub fn declared_namespace(self, prefix: &str) -> Option<String> {
        match prefix {
            "" => self.attribute("xmlns"),
            prefix => self.attribute(&format!("xmlns:{prefix}")),
        }
    }

    pub fn attribute(self, name: &str) -> Option<String> {
        let found = self.attributes().map_while(Result::ok).find(|a| a.key.into_inner() == name)?;
        Some(found.normalized_value(XmlVersion::Implicit1_0).ok()?.trim().to_owned())
    }

    /// Returns the value of the attribute that has this name, in any case and under any prefix.
    pub fn loose_attribute(self, name: &str) -> Option<String> {
        self.local_attributes().find(|(other, _)| other.eq_ignore_ascii_case(name)).map(|(_, value)| value)
    }

    /// Returns each attribute's name without its prefix, and its trimmed value.
    pub fn local_attributes(self) -> impl Iterator<Item = (&'a str, String)> {
        self.attributes().map_while(Result::ok).filter_map(|attribute| {
            let value = attribute.normalized_value(XmlVersion::Implicit1_0).ok()?.trim().to_owned();
            Some((attribute.key.local_name().into_inner(), value))
        })
    }

    pub fn attribute_names(self) -> impl Iterator<Item = &'a str> {
        self.attributes().map_while(Result::ok).map(|attribute| attribute.key.into_inner())
    }

    fn attributes(self) -> Attributes<'a> {
        let mut attributes = Attributes::new(self.node().tag, self.node().local_name.end as usize);
        // The check for duplicates takes quadratic time.
        attributes.with_checks(false);
        attributes
    }

    pub fn children(self) -> impl Iterator<Item = Element<'a>> {
        let document = self.document;
        let end = self.node().end as usize;
        let at = move |index: usize| (index < end).then_some(Element { document, index });
        std::iter::successors(at(self.index + 1), move |child| at(child.node().end as usize))
    }

    /// Returns the element's text and children in order, with all white space. The tree does not keep that, so the
    /// element is parsed again.
    pub fn content(self) -> Vec<Child<'a>> {
        let mut reader = Reader::from_str(
            self.document.source.get(self.position().saturating_sub(1)..).unwrap_or_default(),
        );
        let mut content = Vec::new();
        let mut children = self.children();
        if !matches!(reader.read_event(), Ok(Event::Start(_))) {
            return content;
        }
        loop {
            match reader.read_event() {
                Ok(Event::Text(text)) => content.push(Child::Text(text.xml10_content().into())),
                Ok(Event::CData(text)) => content.push(Child::Text(text.xml10_content().into())),
                Ok(Event::GeneralRef(name)) => {
                    content.extend(resolve(&name).map(|text| Child::Text(text.into())))
                }
                Ok(Event::Empty(_)) => content.extend(children.next().map(Child::Element)),
                Ok(Event::Start(tag)) if reader.read_to_end(tag.name()).is_ok() => {
                    content.extend(children.next().map(Child::Element));
                }
                Ok(Event::Comment(_) | Event::PI(_)) => {}
                _ => return content,
            }
        }
    }

    /// Returns the offset of the element's name in the source.
    fn position(self) -> usize {
        self.node().tag.as_ptr().addr() - self.document.source.as_ptr().addr()
    }

    /// Returns how many elements start before this one.
    pub(crate) fn index(self) -> usize {
        self.index
    }

    /// Returns the text of the whole document.
    pub(crate) fn source(self) -> &'a str {
        self.document.source
    }

    /// Returns the elements below this one, in document order. Those inside a Signature are left out, since anyone can add
    /// to that and leave the signature good.
    pub fn descendants(self) -> impl Iterator<Item = Element<'a>> {
        let document = self.document;
        let end = self.node().end as usize;
        let at = move |index: usize| (index < end).then_some(Element { document, index });
        std::iter::successors(at(self.index + 1), move |element| match element.name() {
            SIGNATURE => at(element.node().end as usize),
            _ => at(element.index + 1),
        })
    }

    /// Returns the children that have this local name.
    pub fn all(self, name: &'a str) -> impl Iterator<Item = Element<'a>> {
        self.children().filter(move |child| child.name() == name)
    }

    /// Returns the `item` children of the element's `list` children.
    pub fn items(self, list: &'a str, item: &'a str) -> impl Iterator<Item = Element<'a>> {
        self.all(list).flat_map(move |list| list.all(item))
    }

    pub fn first(self, name: &'a str) -> Option<Element<'a>> {
        self.all(name).next()
    }

    /// Returns the text of a child that may occur once. Two that differ are an error, since taking either would be a
    /// guess.
    pub fn value(self, name: &'a str) -> Result<Option<&'a str>, Error> {
        let mut found = self.all(name);
        let Some(first) = found.next() else { return Ok(None) };
        if let Some(second) = found.find(|other| other.text() != first.text()) {
            return Err(second.error(format!("{} has two different {name} elements", self.name())));
        }
        if first.children().next().is_some() {
            return Err(first.error(format!("{name} holds elements, where a value belongs")));
        }
        Ok(Some(first.text()))
    }

    pub fn required(self, name: &'a str) -> Result<&'a str, Error> {
        self.value(name)?.ok_or_else(|| self.error(format!("{} has no {name}", self.name())))
    }

    /// Returns whether any XML reader takes the whole document as it is: well-formed, and in plain UTF-8.
    pub fn is_plain_document(self) -> bool {
        self.document.is_plain && self.document.defects.is_empty()
    }

    /// Returns the defects of the whole document.
    pub fn defects(self) -> Vec<XmlDefect> {
        self.document.defects.clone()
    }

    /// Returns a `Malformed` error that names the element's line.
    pub fn error(self, cause: impl Display) -> Error {
        self.document.error_at(self.position(), cause)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn value(xml: &str) -> Result<String, Error> {
        read(xml.as_bytes(), "a", |root| root.required("b").map(str::to_owned))
    }

    #[test]
    fn text_is_joined_across_references_comments_and_cdata() {
        let xml =
            "<p:a xmlns:p='n'><c><b>no</b></c><p:b> x &amp; &#233;<!-- - --><![CDATA[<y>]]> </p:b></p:a>";
        assert_eq!(value(xml).unwrap(), "x & é<y>");
    }

    #[test]
    fn broken_documents_name_their_fault() {
        for (xml, cause) in [
            ("", "empty"),
            ("\0\0\0\0", "does not start as XML"),
            ("<a><b>1", "cut off inside the b"),
            ("<a>\n<b>1</c></a>", "line 2"),
            ("<a/><a/>", "second root"),
            ("<a/>\0", "after the root"),
            ("<z/>", "root element is z"),
            ("<a><b>&nbsp;</b></a>", "unknown entity"),
            ("<a><b>1</b>\n\n<b>2</b></a>", "line 3: a has two different b"),
            ("<a><b>1<i/>2</b></a>", "holds elements"),
        ] {
            let error = value(xml).unwrap_err().to_string();
            assert!(error.contains(cause), "{xml:?} gave {error}");
        }
    }

    #[test]
    fn what_a_strict_parser_refuses_is_read_and_noted() {
        let defects = |xml: &str| read_any(xml.as_bytes(), |root| Ok(root.defects())).unwrap();
        let sound = "<?xml version='1.0' encoding=\"UTF-8\" standalone='no' ?><!DOCTYPE a><?p x?><!-- a-b -->\
                     <p:a xmlns:p='n' p:b = '&amp;>' xml:lang=''><é-1/>]] > &#9;<![CDATA[<]]></p:a >";
        assert_eq!(defects(sound), []);
        for (from, to) in [
            ("<?xml", " <?xml"),
            ("<?xml", "<?XML"),
            ("<?xml", "\u{feff}\u{feff}<?xml"),
            ("'1.0'", "“1.0”"),
            ("UTF-8", "ANSI"),
            ("UTF-8", "UTF-16"),
            ("' encoding", "'encoding"),
            ("a-b", "a--b"),
            ("b -->", "b --->"),
            ("a-b", "\u{1}"),
            ("&#9;", "&#1;"),
            ("&amp;", "&"),
            ("&amp;", "<"),
            ("xml:lang", "p:b"),
            ("xml:lang=''", "c=d"),
            ("xmlns:p", "xmlns:q"),
            ("é-1", "1"),
            ("]] >", "]]>"),
            ("<é-1/>", "<c xmlns:q='n'/><q:c/>"),
            ("<é-1/>", "<!DOCTYPE a>"),
        ] {
            assert!(
                matches!(defects(&sound.replacen(from, to, 1))[..], [XmlDefect::NotWellFormed(_)]),
                "{to}"
            );
        }
    }

    #[test]
    fn a_search_does_not_enter_a_signature() {
        let xml = b"<a><b><c/></b><s:Signature><d><e/></d></s:Signature><f/></a>";
        let names = read_any(xml, |root| Ok(root.descendants().map(Element::name).collect::<String>()));
        assert_eq!(names.unwrap(), "bcSignaturef");
    }

    #[test]
    fn the_depth_limit_is_exact() {
        let nested = |depth| read(("<a>".repeat(depth) + &"</a>".repeat(depth)).as_bytes(), "a", |_| Ok(()));
        assert_eq!(nested(MAX_DEPTH), Ok(()));
        assert!(matches!(nested(MAX_DEPTH + 1), Err(Error::Limit(_))));
    }
}
