//! Cuts the body of a TTML document into paragraphs, and those into pieces that each have one time and style.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use super::layout::Screen;
use super::properties::{Properties, Styles};
use super::time::Rates;
use crate::cues::model::{Cue, Direction, Place, Style};
use crate::error::Error;
use crate::xml::{Child, Element};

#[derive(Default)]
pub(super) struct Content {
    pub paragraphs: Vec<Paragraph>,
    /// A cue for each image.
    pub images: Vec<Cue>,
}

pub(super) struct Paragraph {
    /// The number of the paragraph's region. Paragraphs that show at once in one region lie below each other.
    pub region: usize,
    pub place: Place,
    pub direction: Direction,
    pub pieces: Vec<Piece>,
}

pub(super) struct Piece {
    pub time: Range<f64>,
    /// The piece's text, or `None` for a line break.
    pub text: Option<String>,
    pub style: Arc<Style>,
    pub keeps_spaces: bool,
}

/// What an element takes from the elements above it.
#[derive(Clone)]
struct Context {
    time: Range<f64>,
    region: usize,
    /// The style of text. It is `None` outside a paragraph, since it starts from that of the paragraph's region.
    style: Option<Arc<Style>>,
    keeps_spaces: bool,
    is_hidden: bool,
}

struct Reader<'a> {
    rates: Rates,
    screen: Screen,
    styles: Styles<'a>,
    initial: Properties,
    /// The properties of each region. The first is the whole picture, for text that names none.
    regions: Vec<Properties>,
    region_numbers: HashMap<String, usize>,
    /// The properties of the element that is being read and of those above it, from the body down.
    ancestors: Vec<Properties>,
    content: Content,
}

pub(super) fn read(root: Element<'_>) -> Result<Content, Error> {
    let mut reader = Reader {
        rates: Rates::of(root)?,
        screen: Screen::of(root),
        styles: Styles::of(root),
        initial: Properties::default(),
        regions: Vec::new(),
        region_numbers: HashMap::new(),
        ancestors: Vec::new(),
        content: Content::default(),
    };
    for initial in root.all("head").flat_map(|head| head.items("styling", "initial")) {
        reader.initial.add(&reader.styles.specified_for(initial));
    }
    reader.regions.push(reader.initial.clone());
    for region in root.all("head").flat_map(|head| head.items("layout", "region")) {
        let mut properties = reader.initial.clone();
        properties.add(&reader.styles.specified_for(region));
        reader.region_numbers.extend(region.loose_attribute("id").map(|id| (id, reader.regions.len())));
        reader.regions.push(properties);
    }
    let keeps_spaces = root.loose_attribute("space").is_some_and(|space| space == "preserve");
    let context =
        Context { time: 0.0..f64::INFINITY, region: 0, style: None, keeps_spaces, is_hidden: false };
    for body in root.all("body") {
        reader.read_element(body, &context)?;
    }
    Ok(reader.content)
}

impl<'a> Reader<'a> {
    /// Reads an element whose times count from the start of `outside.time`, and returns when it ends.
    fn read_element(&mut self, element: Element<'a>, outside: &Context) -> Result<f64, Error> {
        let start = outside.time.start + self.rates.attribute(element, "begin")?.unwrap_or(0.0);
        let by_end = self.rates.attribute(element, "end")?.map(|end| outside.time.start + end);
        let by_duration = self.rates.attribute(element, "dur")?.map(|duration| start + duration);
        let stated_end = by_end.into_iter().chain(by_duration).reduce(f64::min);
        let properties = self.styles.specified_for(element);
        let mut context = Context {
            time: start..stated_end.unwrap_or(f64::INFINITY).min(outside.time.end),
            region: self.region_of(element).unwrap_or(outside.region),
            style: outside.style.as_ref().map(|style| Arc::new(self.screen.style(style, &properties))),
            keeps_spaces: element
                .loose_attribute("space")
                .map_or(outside.keeps_spaces, |space| space == "preserve"),
            is_hidden: outside.is_hidden || is_hidden(&properties),
        };
        self.ancestors.push(properties);
        if element.name() == "p" && context.style.is_none() {
            if context.region == 0 {
                context.region = element.descendants().find_map(|inner| self.region_of(inner)).unwrap_or(0);
            }
            context.style = Some(self.start_paragraph(context.region));
        }
        let image = match element.name() {
            "image" => element.attribute("src"),
            _ => element.loose_attribute("backgroundImage"),
        };
        if let Some(image) = image {
            let Range { start, end } = context.time;
            self.content.images.push(Cue { start, end, images: [image].into(), ..Cue::default() });
        }
        let content_end = self.read_content(element, context)?;
        self.ancestors.pop();
        Ok(stated_end.unwrap_or(content_end))
    }

    /// Reads an element's text and children, and returns when the last of them ends.
    fn read_content(&mut self, element: Element<'a>, mut context: Context) -> Result<f64, Error> {
        let is_sequence = element.attribute("timeContainer").is_some_and(|kind| kind == "seq");
        let mut end = context.time.start;
        for node in element.content() {
            match node {
                // Text directly in a sequence lasts no time.
                Child::Text(_) if is_sequence || context.style.is_none() => {}
                Child::Text(text) => {
                    if !text.trim().is_empty() {
                        end = f64::INFINITY;
                    }
                    self.add_text(&text, &context);
                }
                Child::Element(child) if child.name() == "br" => self.add_piece(None, &context),
                Child::Element(child) if matches!(child.name(), "div" | "p" | "span" | "image") => {
                    end = end.max(self.read_element(child, &context)?);
                    if is_sequence {
                        context.time.start = end;
                    }
                }
                Child::Element(_) => {}
            }
        }
        Ok(end)
    }

    fn region_of(&self, element: Element<'_>) -> Option<usize> {
        self.region_numbers.get(&element.attribute("region")?).copied()
    }

    /// Adds an empty paragraph, and returns the style of its text.
    fn start_paragraph(&mut self, region: usize) -> Arc<Style> {
        let mut inherited = self.regions[region].clone();
        let mut style = self.screen.style(&self.screen.initial_style(), &inherited);
        for properties in &self.ancestors {
            inherited.add(properties);
            style = self.screen.style(&style, properties);
        }
        let (place, direction) = self.screen.place(&self.regions[region], &inherited);
        self.content.paragraphs.push(Paragraph { region, place, direction, pieces: Vec::new() });
        Arc::new(style)
    }

    fn add_text(&mut self, text: &str, context: &Context) {
        if !context.keeps_spaces {
            return self.add_piece(Some(text), context);
        }
        for (index, line) in text.split('\n').enumerate() {
            if index > 0 {
                self.add_piece(None, context);
            }
            self.add_piece(Some(line), context);
        }
    }

    fn add_piece(&mut self, text: Option<&str>, context: &Context) {
        if let (Some(style), Some(paragraph)) = (&context.style, self.content.paragraphs.last_mut())
            && !context.is_hidden
            && !context.time.is_empty()
        {
            paragraph.pieces.push(Piece {
                time: context.time.clone(),
                text: text.map(str::to_owned),
                style: Arc::clone(style),
                keeps_spaces: context.keeps_spaces,
            });
        }
    }
}

/// Returns whether an element's text is not shown. Ruby text, the pronunciation above a Japanese word, is left out.
fn is_hidden(properties: &Properties) -> bool {
    properties.get("display") == Some("none")
        || properties.get("visibility") == Some("hidden")
        || matches!(properties.get("ruby"), Some("text" | "textContainer" | "delimiter"))
}
