//! Checks the rules of XML 1.0 and its namespaces that our parser lets pass, and that a cinema server's may not.
//!
//! A document that breaks them must still be read, so a strict parser such as `roxmltree` can't replace ours. It could
//! only run as a second pass, which nearly triples the time to parse a map, and parsing is the largest cost of mounting
//! a library. These checks use the events of the one pass.

use std::collections::{HashMap, HashSet};

use quick_xml::events::Event;

/// A fault in a document that was still understood here, and that other readers may refuse or read otherwise.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum XmlDefect {
    NotWellFormed(String),
    /// The bytes are not in the declared encoding, and were read as this one.
    GuessedEncoding(&'static str),
}

const BLANKS: [char; 4] = [' ', '\t', '\r', '\n'];

/// Returns whether XML 1.0 can carry the character at all, even as a reference.
pub fn is_legal_character(c: char) -> bool {
    matches!(c, '\t' | '\n' | '\r' | ' '..='\u{fffd}' | '\u{10000}'..)
}

/// Returns the offset of the first character that XML can't carry.
pub fn find_illegal_character(text: &str) -> Option<usize> {
    // A fold has no early exit, so the compiler can test many bytes at a time.
    let is_doubtful = |byte: u8| byte < b' ' && !matches!(byte, b'\t' | b'\n' | b'\r') || byte == 0xef;
    let has_doubt = text.bytes().fold(false, |found, byte| found | is_doubtful(byte));
    if has_doubt { text.find(|c| !is_legal_character(c)) } else { None }
}

/// Checks a document's events, in order, against the rules that `quick-xml` does not enforce.
#[derive(Default)]
pub struct WellFormedness<'a> {
    depth: usize,
    is_past_prolog: bool,
    /// The prefixes in scope, each with the depth of the element that declares it.
    declarations: Vec<(&'a str, usize)>,
    times_declared: HashMap<&'a str, usize>,
}

impl<'a> WellFormedness<'a> {
    /// Checks the next event, and describes the rule that it breaks. `source` is the event's text, which starts at
    /// `position`.
    pub fn check(&mut self, event: &Event<'_>, source: &'a str, position: usize) -> Result<(), String> {
        let inner = |start: &str, end: &str| {
            source.strip_prefix(start).and_then(|rest| rest.strip_suffix(end)).unwrap_or(source)
        };
        match event {
            Event::Start(_) => return self.open(inner("<", ">")),
            Event::End(_) => self.close(),
            Event::Empty(_) => {
                self.open(inner("<", "/>"))?;
                self.close();
            }
            Event::Text(_) if source.contains('>') && source.contains("]]>") => {
                return Err("]]> in text".into());
            }
            Event::CData(_) | Event::GeneralRef(_) if self.depth == 0 => {
                return Err("text outside the root element".into());
            }
            Event::GeneralRef(_) => return check_references(source),
            Event::Decl(_) if position > 0 => {
                return Err("something stands before the XML declaration".into());
            }
            Event::Decl(_) => return check_declaration(inner("<?xml", "?>")),
            Event::Comment(_) if inner("<!--", "->").contains("--") => {
                return Err("a comment has two hyphens in it".into());
            }
            Event::PI(_) => {
                let target = inner("<?", "?>").split(BLANKS).next().unwrap_or_default();
                if !is_name(target) || target.eq_ignore_ascii_case("xml") {
                    return Err(format!("<?{target} is no XML declaration or instruction"));
                }
            }
            Event::DocType(_) if self.is_past_prolog || !source.starts_with("<!DOCTYPE") => {
                return Err("a DOCTYPE is misplaced or misspelt".into());
            }
            Event::DocType(_) => self.is_past_prolog = true,
            _ => {}
        }
        Ok(())
    }

    fn open(&mut self, tag: &'a str) -> Result<(), String> {
        self.depth += 1;
        self.is_past_prolog = true;
        // Nearly every tag is a plain word.
        if tag.bytes().all(|byte| byte.is_ascii_alphabetic()) && !tag.is_empty() {
            return Ok(());
        }
        let (name, rest) = tag.split_at(tag.find(BLANKS).unwrap_or(tag.len()));
        let attributes =
            split_attributes(rest).ok_or_else(|| format!("the attributes of {name} are garbled"))?;
        let mut seen = HashSet::new();
        for &(key, value) in &attributes {
            if !seen.insert(key) {
                return Err(format!("{name} has the attribute {key} twice"));
            }
            check_references(value)?;
            if !value.is_empty()
                && let Some(prefix) = key.strip_prefix("xmlns:")
            {
                self.declarations.push((prefix, self.depth));
                *self.times_declared.entry(prefix).or_default() += 1;
            }
        }
        attributes.iter().map(|&(key, _)| key).chain([name]).try_for_each(|name| self.check_name(name))
    }

    fn close(&mut self) {
        while let Some((prefix, _)) = self.declarations.pop_if(|(_, depth)| *depth == self.depth) {
            self.times_declared.entry(prefix).and_modify(|times| *times -= 1);
        }
        self.depth = self.depth.saturating_sub(1);
    }

    fn check_name(&self, name: &str) -> Result<(), String> {
        let (prefix, local) = name.split_once(':').unwrap_or(("xml", name));
        if !is_name(prefix) || !is_name(local) {
            return Err(format!("\"{name}\" is no XML name"));
        }
        if !matches!(prefix, "xml" | "xmlns")
            && self.times_declared.get(prefix).is_none_or(|&times| times == 0)
        {
            return Err(format!("the prefix of {name} is not declared"));
        }
        Ok(())
    }
}

/// Returns whether the text is an XML name without a colon. Unicode's letters and digits stand in for the standard's
/// long list of ranges.
fn is_name(name: &str) -> bool {
    name.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && name.chars().all(|c| c.is_alphanumeric() || matches!(c, '_' | '-' | '.' | '·'))
}

/// Returns a tag's attribute names and values, or `None` unless each is written ` name="value"`.
fn split_attributes(mut rest: &str) -> Option<Vec<(&str, &str)>> {
    let mut attributes = Vec::new();
    while !rest.trim_start_matches(BLANKS).is_empty() {
        let (name, after) = rest.strip_prefix(BLANKS)?.split_once('=')?;
        let after = after.trim_start_matches(BLANKS);
        let quote = after.chars().next().filter(|quote| matches!(quote, '"' | '\''))?;
        let (value, after) = after[1..].split_once(quote).filter(|(value, _)| !value.contains('<'))?;
        attributes.push((name.trim_matches(BLANKS), value));
        rest = after;
    }
    Some(attributes)
}

fn check_references(text: &str) -> Result<(), String> {
    match quick_xml::escape::unescape(text) {
        Ok(plain) if plain.chars().all(is_legal_character) => Ok(()),
        _ => Err(format!("\"{text}\" has a bare & or stands for a character that XML can't carry")),
    }
}

fn check_declaration(attributes: &str) -> Result<(), String> {
    let is_version = |value: &str| {
        value
            .strip_prefix("1.")
            .is_some_and(|minor| !minor.is_empty() && minor.bytes().all(|b| b.is_ascii_digit()))
    };
    let is_label = |value: &str| {
        value.starts_with(|c: char| c.is_ascii_alphabetic())
            && value.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte))
    };
    let attributes = split_attributes(attributes).unwrap_or_default();
    let rest = match &attributes[..] {
        [("version", version), ("encoding", label), rest @ ..] if is_version(version) && is_label(label) => {
            Some(rest)
        }
        [("version", version), rest @ ..] if is_version(version) => Some(rest),
        _ => None,
    };
    match rest {
        Some([] | [("standalone", "yes" | "no")]) => Ok(()),
        _ => Err("the XML declaration is garbled".into()),
    }
}
