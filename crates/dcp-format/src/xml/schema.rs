//! Compares an element's children with the sequence that a schema lays down.

use super::tree::Element;

/// The most departures that are reported, which is enough for a document whose every entry has the same fault.
const MAX_DEPARTURES: usize = 20;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Occurs {
    Once,
    Optional,
    /// Once or more.
    Many,
}

/// The names of the children that an element should have, in their order. There are at most 32.
pub type Sequence = [(&'static str, Occurs)];

/// The ways in which a document departs from its schema, in words, and each once.
#[derive(Default)]
pub struct Departures(pub Vec<String>);

impl Departures {
    pub fn add(&mut self, departure: String) {
        if self.0.len() < MAX_DEPARTURES && !self.0.contains(&departure) {
            self.0.push(departure);
        }
    }

    /// Adds each child that is unknown, repeated, out of order or absent. `parent` names their element.
    pub fn check_children<'a>(
        &mut self,
        parent: &str,
        children: impl Iterator<Item = Element<'a>>,
        expected: &Sequence,
    ) {
        let mut seen = 0u32;
        let mut last = 0;
        for child in children.map(Element::name) {
            let Some(index) = position(expected, child) else {
                self.add(format!("{parent} holds {child}, which the standard does not know"));
                continue;
            };
            if seen & 1 << index != 0 && expected[index].1 != Occurs::Many {
                self.add(format!("{parent} has more than one {child}"));
            } else if index < last {
                self.add(format!("in {parent}, {child} belongs before {}", expected[last].0));
            }
            seen |= 1 << index;
            last = index;
        }
        for (index, (child, occurs)) in expected.iter().enumerate() {
            if seen & 1 << index == 0 && *occurs != Occurs::Optional {
                self.add(format!("{parent} has no {child}"));
            }
        }
    }
}

/// Returns the place of a child in the sequence, or `None` if it has none.
pub fn position(sequence: &Sequence, child: &str) -> Option<usize> {
    sequence.iter().position(|(name, _)| *name == child)
}
