//! Writes the XML of a package's documents. An unfinished split is recognised by its map's bytes, so the output must
//! not change.

use std::fmt::Display;

use uuid::Uuid;

use super::asset_map_structure::is_date_time;
use super::hash::Fingerprint;
use super::standard::Standard;
use super::value::UserText;
use super::xml::is_legal_character;

/// The date that stands in for a missing one. It is fixed, so that the same sources always give the same document.
const UNKNOWN_DATE: &str = "1970-01-01T00:00:00+00:00";

/// Collects the elements that follow a document's Id. `finish` adds the root and the Id.
pub(super) struct Writer {
    xml: String,
    depth: usize,
    standard: Standard,
}

/// A generated document, with the Id that it states.
pub struct WrittenDocument {
    pub id: Uuid,
    pub bytes: Vec<u8>,
}

impl Writer {
    pub fn new(standard: Standard) -> Self {
        Self { xml: String::new(), depth: 1, standard }
    }

    pub fn nest(&mut self, name: &str, write_children: impl FnOnce(&mut Self)) {
        self.line(&["<", name, ">"]);
        self.depth += 1;
        write_children(self);
        self.depth -= 1;
        self.line(&["</", name, ">"]);
    }

    pub fn value(&mut self, name: &str, value: impl Display) {
        self.line(&["<", name, ">", &escape(&value.to_string()), "</", name, ">"]);
    }

    pub fn with_attribute(&mut self, name: &str, attribute: &str, value: &str, text: &str) {
        self.line(&["<", name, " ", attribute, "=\"", &escape(value), "\">", &escape(text), "</", name, ">"]);
    }

    pub fn user_text(&mut self, name: &str, value: Option<&UserText>) {
        match value {
            Some(UserText { text, language: Some(language) }) => {
                self.with_attribute(name, self.standard.language_attribute(), language, text);
            }
            Some(UserText { text, language: None }) => self.value(name, text),
            None => {}
        }
    }

    pub fn issue_date(&mut self, date: Option<&str>) {
        self.value("IssueDate", date.filter(|date| is_date_time(date)).unwrap_or(UNKNOWN_DATE));
    }

    /// Wraps the elements in their root, with an Id that is derived from them.
    pub fn finish(self, root: &str, namespace: &str) -> WrittenDocument {
        let body = format!("{}</{root}>\n", self.xml);
        let id = Fingerprint::of(body.as_bytes()).to_uuid();
        let namespace = escape(namespace);
        let declaration = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>";
        let xml = format!("{declaration}\n<{root} xmlns=\"{namespace}\">\n  <Id>{}</Id>\n{body}", id.urn());
        WrittenDocument { id, bytes: xml.into_bytes() }
    }

    fn line(&mut self, parts: &[&str]) {
        self.xml.extend(std::iter::repeat_n("  ", self.depth));
        self.xml.extend(parts.iter().copied());
        self.xml.push('\n');
    }
}

fn escape(text: &str) -> String {
    let legal: String = text.chars().map(|c| if is_legal_character(c) { c } else { '\u{fffd}' }).collect();
    quick_xml::escape::escape(legal).into_owned()
}

#[cfg(test)]
mod tests {
    #[test]
    fn characters_that_xml_cannot_carry_are_replaced() {
        assert_eq!(super::escape("a\u{1b}[31m<\u{ffff}"), "a\u{fffd}[31m&lt;\u{fffd}");
    }
}
