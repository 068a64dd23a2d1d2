//! Writes a document, or one of its elements, as Canonical XML 1.0: the inclusive kind, which cinema's signatures cover.
//!
//! The tree keeps too little for this, so the source is parsed again.

use std::collections::BTreeMap;

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::tree::{Element, resolve};
use crate::error::Error;

const XML_NAMESPACE: &str = "http://www.w3.org/XML/1998/namespace";
/// The longest name of a namespace. Attributes are sorted by these names, so long ones would take quadratic time.
const MAX_NAMESPACE: usize = 1024;

/// What to write in canonical form.
#[derive(Clone, Copy)]
pub struct Canonical<'a> {
    /// The element to write, with all that is in it.
    pub top: Element<'a>,
    /// Whether `top` is the root and stands for the document, so that what lies around it is written too.
    pub is_document: bool,
    /// An element to leave out, with all that is in it.
    pub omitted: Option<Element<'a>>,
    pub has_comments: bool,
}

/// An attribute's name, and its normalised value.
type Attribute = (String, String);

/// The namespace declarations and `xml:` attributes that are in force.
#[derive(Default)]
struct Scope {
    /// The values that each attribute has on the open elements, from the outermost in.
    values: BTreeMap<String, Vec<String>>,
    /// The names that each open element has added to `values`.
    added: Vec<Vec<String>>,
}

impl<'a> Canonical<'a> {
    /// Selects all of an element, without comments.
    pub fn element(top: Element<'a>) -> Self {
        Self { top, is_document: false, omitted: None, has_comments: false }
    }

    /// Selects all of the document that has this root, without comments.
    pub fn document(root: Element<'a>) -> Self {
        Self { is_document: true, ..Self::element(root) }
    }

    pub fn write(self) -> Result<String, Error> {
        let mut reader = Reader::from_str(self.top.source());
        reader.config_mut().expand_empty_elements = true;
        let mut output = String::new();
        let mut scope = Scope::default();
        // Whether each open element is written.
        let mut open: Vec<bool> = Vec::new();
        let mut index = 0;
        loop {
            let is_written = open.last() == Some(&true);
            match reader.read_event().map_err(malformed)? {
                Event::Start(tag) => {
                    let is_top = index == self.top.index();
                    let is_omitted = self.omitted.is_some_and(|omitted| omitted.index() == index);
                    let is_written = (is_written || is_top) && !is_omitted;
                    let attributes = scope.open(read_attributes(&tag)?, is_top);
                    if is_written {
                        write_start_tag(&mut output, tag.name().into_inner(), &attributes, &scope);
                    }
                    open.push(is_written);
                    index += 1;
                }
                Event::End(tag) => {
                    if is_written {
                        output.extend(["</", tag.name().into_inner(), ">"]);
                    }
                    open.pop();
                    scope.close();
                }
                Event::Text(text) if is_written => write_text(&mut output, &text.xml10_content()),
                Event::CData(text) if is_written => write_text(&mut output, &text.xml10_content()),
                Event::GeneralRef(name) if is_written => {
                    write_text(&mut output, &resolve(&name).unwrap_or_default());
                }
                Event::DocType(declaration) if declaration.contains("<!ATTLIST") => {
                    return Err(Error::Limit("it declares attributes, which dcpfs does not fill in".into()));
                }
                Event::Eof => return Ok(output),
                event => match self.comment_or_instruction(&event) {
                    Some(markup) if is_written => output.push_str(&markup),
                    Some(markup) if self.is_document && open.is_empty() => {
                        output.extend(if index == 0 { [&*markup, "\n"] } else { ["\n", &*markup] });
                    }
                    _ => {}
                },
            }
        }
    }

    fn comment_or_instruction(self, event: &Event<'_>) -> Option<String> {
        let markup = match event {
            Event::Comment(text) if self.has_comments => format!("<!--{}-->", &**text),
            Event::PI(instruction) => match instruction.content().trim_ascii_start() {
                "" => format!("<?{}?>", instruction.target()),
                content => format!("<?{} {content}?>", instruction.target()),
            },
            _ => return None,
        };
        Some(markup.replace("\r\n", "\n").replace('\r', "\n"))
    }
}

impl Scope {
    /// Enters an element, and returns the attributes to write for it. A declaration that changes nothing is left out, and
    /// the top element takes on all that is in force around it.
    fn open(&mut self, attributes: Vec<Attribute>, is_top: bool) -> Vec<Attribute> {
        let mut written = Vec::new();
        let mut added = Vec::new();
        for (name, value) in attributes {
            let is_inherited = is_declaration(&name) || name.starts_with("xml:");
            let is_repeated = is_declaration(&name) && self.value(&name) == value;
            if is_inherited {
                self.values.entry(name.clone()).or_default().push(value.clone());
                added.push(name.clone());
            }
            let is_written = if is_top { !is_inherited } else { !is_repeated };
            if is_written {
                written.push((name, value));
            }
        }
        self.added.push(added);
        if is_top {
            let in_force = self.values.iter().filter_map(|(name, values)| Some((name, values.last()?)));
            let needed =
                in_force.filter(|(name, value)| !is_declaration(name) || *value != usual_value(name));
            written.extend(needed.map(|(name, value)| (name.clone(), value.clone())));
        }
        written
    }

    fn close(&mut self) {
        for name in self.added.pop().unwrap_or_default() {
            self.values.get_mut(&name).and_then(Vec::pop);
        }
    }

    /// Returns the namespace that a declaration such as `xmlns:ds` has here.
    fn value(&self, name: &str) -> &str {
        self.values.get(name).and_then(|values| values.last()).map_or(usual_value(name), String::as_str)
    }

    /// Returns what attributes are sorted by: declarations come first, and the others go by namespace and local name.
    fn sort_key<'a>(&'a self, name: &'a str) -> (bool, &'a str, &'a str) {
        match name.split_once(':') {
            Some((prefix, local)) if prefix != "xmlns" => {
                (true, self.value(&format!("xmlns:{prefix}")), local)
            }
            _ => (!is_declaration(name), "", name),
        }
    }
}

fn is_declaration(name: &str) -> bool {
    name == "xmlns" || name.starts_with("xmlns:")
}

/// Returns the namespace that a declaration has where no element makes it.
fn usual_value(declaration: &str) -> &'static str {
    if declaration == "xmlns:xml" { XML_NAMESPACE } else { "" }
}

fn read_attributes(tag: &BytesStart<'_>) -> Result<Vec<Attribute>, Error> {
    let mut attributes = Vec::new();
    // The check for duplicates takes quadratic time, and the tree has noted any as a defect.
    for attribute in tag.attributes().with_checks(false) {
        let attribute = attribute.map_err(malformed)?;
        let name = attribute.key.into_inner();
        let value = attribute.normalized_value(XmlVersion::Implicit1_0).map_err(malformed)?;
        if is_declaration(name) && value.len() > MAX_NAMESPACE {
            return Err(Error::Limit(format!(
                "a namespace is longer than the limit of {MAX_NAMESPACE} bytes"
            )));
        }
        attributes.push((name.to_owned(), value.into_owned()));
    }
    Ok(attributes)
}

fn write_start_tag(output: &mut String, name: &str, attributes: &[Attribute], scope: &Scope) {
    let mut sorted: Vec<&Attribute> = attributes.iter().collect();
    sorted.sort_by_cached_key(|&(name, _)| scope.sort_key(name));
    output.extend(["<", name]);
    for (name, value) in sorted {
        output.extend([" ", name, "=\""]);
        write_escaped(output, value, &['&', '<', '"', '\t', '\n', '\r']);
        output.push('"');
    }
    output.push('>');
}

fn write_text(output: &mut String, text: &str) {
    write_escaped(output, text, &['&', '<', '>', '\r']);
}

fn write_escaped(output: &mut String, text: &str, escaped: &[char]) {
    for character in text.chars() {
        match character {
            _ if !escaped.contains(&character) => output.push(character),
            '&' => output.push_str("&amp;"),
            '<' => output.push_str("&lt;"),
            '>' => output.push_str("&gt;"),
            '"' => output.push_str("&quot;"),
            _ => output.push_str(&format!("&#x{:X};", u32::from(character))),
        }
    }
}

fn malformed(cause: impl std::fmt::Display) -> Error {
    Error::Malformed(format!("it is not well-formed: {cause}"))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;
    use crate::xml::read_any;

    fn document(xml: &[u8], has_comments: bool) -> Result<String, Error> {
        read_any(xml, |root| Canonical { has_comments, ..Canonical::document(root) }.write())
    }

    #[test]
    fn each_spelling_gives_way_to_the_canonical_one() {
        for (xml, expected) in [
            ("\u{feff}<?xml version='1.0'?>\n<!DOCTYPE a>\n<a ><b\n/></a\t>\n", "<a><b></b></a>"),
            ("<?p  x ?> <a><?q ?><?r a\r\nb?></a> <?s?>", "<?p x ?>\n<a><?q?><?r a\nb?></a>\n<?s?>"),
            (
                "<a>\r\n\r&#13;&#x41;&apos;\">\u{85}<![CDATA[<&>\r\n]]></a>",
                "<a>\n\n&#xD;A'\"&gt;\u{85}&lt;&amp;&gt;\n</a>",
            ),
            (
                "<a b=' \r\n\t&#9;&#10;&#13;\">&lt;&#38;'/>",
                "<a b=\"   &#x9;&#xA;&#xD;&quot;>&lt;&amp;\"></a>",
            ),
            (
                "<a p:a='' q:b='' z='' xmlns:q='u:1' xmlns:p='u:2' xmlns='u:3'/>",
                r#"<a xmlns="u:3" xmlns:p="u:2" xmlns:q="u:1" z="" q:b="" p:a=""></a>"#,
            ),
            (
                "<a xmlns='' xmlns:p='u:1'><b xmlns='u:2' xmlns:p='u:1'><c xmlns=''/></b><d xmlns=''/></a>",
                r#"<a xmlns:p="u:1"><b xmlns="u:2"><c xmlns=""></c></b><d></d></a>"#,
            ),
        ] {
            assert_eq!(document(xml.as_bytes(), false).unwrap(), expected);
        }
    }

    #[test]
    fn comments_are_kept_only_if_wanted() {
        let xml = b"<!--1--><a>x<!--<&\r\n-->y</a><!--3-->";
        assert_eq!(document(xml, false).unwrap(), "<a>xy</a>");
        assert_eq!(document(xml, true).unwrap(), "<!--1-->\n<a>x<!--<&\n-->y</a>\n<!--3-->");
    }

    #[test]
    fn a_part_takes_on_what_is_in_force_around_it_and_loses_only_what_is_omitted() {
        let xml = "<?p?><a xmlns='u:1' xmlns:p='u:2' xml:lang='de' xml:space='preserve' k='v'><z xmlns:z='u:z'/>\
                   <b xml:lang='fr'><c xmlns:p='u:3' n='1'> <d>x</d> <e xmlns='u:1' xml:lang='fr'/></c></b></a>";
        let part = read_any(xml.as_bytes(), |root| {
            let top = root.first("b").and_then(|b| b.first("c")).unwrap();
            Canonical { omitted: top.first("d"), ..Canonical::element(top) }.write()
        });
        let expected = r#"<c xmlns="u:1" xmlns:p="u:3" n="1" xml:lang="fr" xml:space="preserve">  <e xml:lang="fr"></e></c>"#;
        assert_eq!(part.unwrap(), expected);
    }

    #[test]
    fn what_has_no_known_canonical_form_is_refused() {
        let declaring = |length| format!("<a xmlns='{}'/>", "u".repeat(length));
        assert!(document(declaring(MAX_NAMESPACE).as_bytes(), false).is_ok());
        for xml in [&declaring(MAX_NAMESPACE + 1), "<!DOCTYPE a [<!ATTLIST a b CDATA 'c'>]><a/>"] {
            assert!(matches!(document(xml.as_bytes(), false), Err(Error::Limit(_))), "{xml}");
        }
    }

    fn any_document() -> impl Strategy<Value = String> {
        let text =
            "([a-cé \n\t>'\"]|&amp;|&#13;|&#x1F600;|<!--c\n-->|<\\?p \nd\\?>|<!\\[CDATA\\[<\n\\]\\]>){0,5}";
        let attributes =
            "( xmlns='(u:[12])?')?( xmlns:p='u:[12]')?( p:k='[a \n\t\"]{0,3}')?( k='(&#10;|&lt;)?')?";
        let content = text.prop_recursive(4, 20, 3, move |inner| {
            let element =
                (attributes, inner).prop_map(|(attributes, inner)| format!("<e{attributes}>{inner}</e>"));
            prop::collection::vec(element, 1..3).prop_map(|elements| elements.join("\n"))
        });
        content.prop_map(|content| format!("<!--c-->\n<r xmlns:p='u:1'>{content}</r>\n<?p?>"))
    }

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn the_form_is_its_own_and_that_of_any_line_ends_and_encoding(xml in any_document(), has_comments: bool) {
            let canonical = document(xml.as_bytes(), has_comments).unwrap();
            let utf16 = format!("\u{feff}{xml}").encode_utf16().flat_map(u16::to_be_bytes).collect();
            let saved: [Vec<u8>; 4] =
                [canonical.clone().into(), xml.replace('\n', "\r\n").into(), xml.replace('\n', "\r").into(), utf16];
            for bytes in saved {
                prop_assert_eq!(&document(&bytes, has_comments).unwrap(), &canonical);
            }
        }
    }
}
