//! Finds the style properties that are specified for an element of TTML, on itself or in the styles that it names.

use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use crate::xml::Element;

/// The properties that have an effect here.
#[rustfmt::skip]
const NAMES: [&str; 20] = [
    "backgroundColor", "color", "direction", "display", "displayAlign", "extent", "fontFamily", "fontSize", "fontStyle",
    "fontWeight", "origin", "position", "ruby", "textAlign", "textDecoration", "textOutline", "textShadow", "visibility",
    "wrapOption", "writingMode",
];
/// The longest value that is taken. A value is parsed again for each element that uses it.
const MAX_VALUE: usize = 200;
/// The longest chain of styles that name each other.
const MAX_CHAIN: usize = 32;

/// The value of each property that is specified.
#[derive(Clone, Default)]
pub(super) struct Properties(BTreeMap<&'static str, Rc<str>>);

/// The styles of a document's head, by their Ids.
pub(super) struct Styles<'a> {
    unresolved: HashMap<String, Element<'a>>,
    resolved: HashMap<String, Properties>,
}

impl Properties {
    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(|value| &**value)
    }

    /// Adds another's properties, which take precedence.
    pub fn add(&mut self, other: &Self) {
        self.0.extend(other.0.iter().map(|(&name, value)| (name, Rc::clone(value))));
    }
}

impl<'a> Styles<'a> {
    pub fn of(root: Element<'a>) -> Self {
        let styles = root.all("head").flat_map(|head| head.items("styling", "style"));
        let unresolved = styles.filter_map(|style| Some((style.loose_attribute("id")?, style))).collect();
        Self { unresolved, resolved: HashMap::new() }
    }

    pub fn specified_for(&mut self, element: Element<'a>) -> Properties {
        self.resolve(element, 0)
    }

    fn resolve(&mut self, element: Element<'a>, depth: usize) -> Properties {
        let mut properties = Properties::default();
        for id in element.attribute("style").unwrap_or_default().split_whitespace() {
            // A style is in neither map while it is resolved, so one that names itself adds nothing.
            if depth < MAX_CHAIN
                && let Some((id, style)) = self.unresolved.remove_entry(id)
            {
                let resolved = self.resolve(style, depth + 1);
                self.resolved.insert(id, resolved);
            }
            if let Some(named) = self.resolved.get(id) {
                properties.add(named);
            }
        }
        if element.name() == "region" {
            for nested in element.all("style") {
                properties.add(&self.resolve(nested, depth + 1));
            }
        }
        for (name, value) in element.local_attributes() {
            if let Some(name) = NAMES.into_iter().find(|&known| known == name)
                && value.len() <= MAX_VALUE
            {
                properties.0.insert(name, value.into());
            }
        }
        properties
    }
}
