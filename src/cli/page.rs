//! An HTML page that is being written, and needs nothing from outside. All text is escaped on its way in.

use std::fmt::Display;

use dcp::internals::text;
use dcp_format::hash::{Algorithm, Hash};

use super::output::Tone;

/// How every page starts. A file that starts like this may be replaced.
pub const START: &str = "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<meta name=\"generator\" content=\"dcpfs\">\n";

pub struct Page {
    html: String,
    script: Option<&'static str>,
}

pub fn escape(words: &str) -> String {
    quick_xml::escape::escape(text::printable(words)).into_owned()
}

pub fn class_of(tone: Tone) -> &'static str {
    match tone {
        Tone::Good => "good",
        Tone::Doubtful => "doubtful",
        Tone::Bad => "bad",
    }
}

impl Page {
    /// Starts a page that may run this one script, and no other.
    pub fn new(script: Option<&'static str>) -> Self {
        let allowed = script.map(|script| {
            format!("; script-src 'sha256-{}'", Hash::of(Algorithm::Sha256, script.as_bytes()))
        });
        let html = format!(
            "{START}<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'{}\">\n\
             <meta name=\"viewport\" content=\"width=device-width\">\n<style>\n{}</style>\n",
            allowed.unwrap_or_default(),
            include_str!("page.css")
        );
        Self { html, script }
    }

    /// Adds markup. Any text in it must have been escaped.
    pub fn markup(&mut self, markup: &str) {
        self.html += markup;
    }

    pub fn element(&mut self, name: &'static str, class: &'static str, content: impl Display) {
        let class = if class.is_empty() { String::new() } else { format!(" class=\"{class}\"") };
        self.html += &format!("<{name}{class}>{}</{name}>\n", escape(&content.to_string()));
    }

    pub fn start_table(&mut self, headings: &[&str]) {
        self.markup("<table><tr>");
        headings.iter().for_each(|heading| self.element("th", "", heading));
        self.markup("</tr>\n");
    }

    pub fn finish(self) -> String {
        self.html + &self.script.map(|script| format!("<script>{script}</script>\n")).unwrap_or_default()
    }
}
