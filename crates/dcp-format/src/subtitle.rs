//! A subtitle document, of Interop (`DCSubtitle`) or SMPTE ST 428-7 (`SubtitleReel`), and the files that it needs.

use std::collections::HashSet;
use std::path::Path;

use super::chunk_path;
use super::error::Error;
use super::value::InnerId;
use super::xml::{self, XmlDefect};

pub const ROOTS: [&str; 2] = ["DCSubtitle", "SubtitleReel"];

/// A subtitle document's Id, and the fonts and images that it needs.
#[derive(Debug)]
pub struct Subtitle {
    pub id: InnerId,
    /// The fonts and images that the document names, each once.
    pub resources: Vec<Resource>,
    pub defects: Vec<XmlDefect>,
}

/// A font or image that a subtitle document names.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Resource {
    pub kind: ResourceKind,
    /// The resource's path from the document's folder in Interop, or its UUID in SMPTE.
    pub name: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum ResourceKind {
    Font,
    Image,
}

impl Resource {
    /// Returns the paths from the package's root that the name could mean, given the path of its document.
    pub fn paths_from(&self, document: &str) -> Vec<String> {
        let name = self.name.strip_prefix("file:").map_or(&*self.name, |rest| rest.trim_start_matches('/'));
        let path = Path::new(document).with_file_name(name);
        chunk_path::readings(&path.to_string_lossy()).unwrap_or_default()
    }
}

impl ResourceKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Font => "font",
            Self::Image => "image",
        }
    }
}

impl Subtitle {
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        xml::read_any(bytes, |root| {
            if !ROOTS.contains(&root.name()) {
                return Err(Error::Malformed(format!(
                    "its root element is {}, not that of subtitles",
                    root.name()
                )));
            }
            let mut resources = Vec::new();
            let mut seen = HashSet::new();
            for element in root.descendants() {
                let kind = match element.name() {
                    "LoadFont" => ResourceKind::Font,
                    "Image" => ResourceKind::Image,
                    _ => continue,
                };
                let name = element.loose_attribute("URI").unwrap_or_else(|| element.text().to_owned());
                let resource = Resource { kind, name };
                if !resource.name.is_empty() && seen.insert(resource.clone()) {
                    resources.push(resource);
                }
            }
            Ok(Self { id: InnerId::read(root), resources, defects: root.defects() })
        })
    }
}
