//! Compares a DCP's playlist and packing list with the schemas of SMPTE ST 429-7 and 429-8, or of Interop.
//!
//! What no server is known to mind is passed over: dates, ratings, markers, and a playlist's ContentVersion, Issuer and
//! Creator. So are the extensions in a reel, apart from a 3D picture.

use super::standard::Standard;
use super::value::{Rate, parse_uuid};
use super::xml::Element;
use super::xml::schema::Occurs::{Many, Once, Optional};
use super::xml::schema::{self, Departures, Occurs, Sequence};

const PLAYLIST: &Sequence = &[
    ("Id", Once),
    ("AnnotationText", Optional),
    ("IconId", Optional),
    ("IssueDate", Once),
    ("Issuer", Optional),
    ("Creator", Optional),
    ("ContentTitleText", Once),
    ("ContentKind", Once),
    ("ContentVersion", Optional),
    ("RatingList", Once),
    ("ReelList", Once),
    ("Signer", Optional),
    ("Signature", Optional),
];
const REEL: &Sequence = &[("Id", Once), ("AnnotationText", Optional), ("AssetList", Once)];
const REEL_ASSETS: &Sequence = &[
    ("MainMarkers", Optional),
    ("MainPicture", Optional),
    ("MainSound", Optional),
    ("MainSubtitle", Optional),
];
/// What every track starts with.
const TRACK: [(&str, Occurs); 8] = [
    ("Id", Once),
    ("AnnotationText", Optional),
    ("EditRate", Once),
    ("IntrinsicDuration", Once),
    ("EntryPoint", Optional),
    ("Duration", Optional),
    ("KeyId", Optional),
    ("Hash", Optional),
];
const PICTURE_END: &Sequence = &[("FrameRate", Once), ("ScreenAspectRatio", Once)];
const SOUND_OR_SUBTITLE_END: &Sequence = &[("Language", Optional)];

const PACKING_LIST: &Sequence = &[
    ("Id", Once),
    ("AnnotationText", Optional),
    ("IconId", Optional),
    ("IssueDate", Once),
    ("Issuer", Once),
    ("Creator", Once),
    ("GroupId", Optional),
    ("AssetList", Once),
    ("Signer", Optional),
    ("Signature", Optional),
];

/// How a DCP's playlist or packing list compares with its standard.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Structure {
    /// The standard that its namespace belongs to, or `None` if that is neither's.
    pub standard: Option<Standard>,
    /// Each departure from the schema, such as "Reel has no Id".
    pub departures: Vec<String>,
}

/// Checks one document.
struct Checker {
    standard: Option<Standard>,
    departures: Departures,
}

impl Structure {
    pub(super) fn of_playlist(root: Element<'_>) -> Self {
        let mut checker = Checker::new(root, Standard::playlist_namespace);
        checker.check(root, PLAYLIST);
        for list in root.all("ReelList") {
            checker.check(list, &[("Reel", Many)]);
        }
        for reel in root.items("ReelList", "Reel") {
            checker.check(reel, REEL);
            reel.all("AssetList").for_each(|list| checker.check_reel_assets(list));
        }
        Self { standard: checker.standard, departures: checker.departures.0 }
    }

    pub(super) fn of_packing_list(root: Element<'_>) -> Self {
        let mut checker = Checker::new(root, Standard::packing_list_namespace);
        checker.check(root, PACKING_LIST);
        let asset_children = [
            ("Id", Once),
            ("AnnotationText", Optional),
            ("Hash", if checker.standard == Some(Standard::Smpte) { Once } else { Optional }),
            ("Size", Once),
            ("Type", Once),
            ("OriginalFileName", Optional),
        ];
        for asset in root.items("AssetList", "Asset") {
            checker.check(asset, &asset_children);
        }
        Self { standard: checker.standard, departures: checker.departures.0 }
    }
}

impl Checker {
    fn new(root: Element<'_>, namespace_of: fn(Standard) -> &'static str) -> Self {
        let namespace = root.namespace().unwrap_or_default();
        let standard = Standard::ALL.into_iter().find(|&standard| namespace_of(standard) == namespace);
        let mut departures = Departures::default();
        if standard.is_none() {
            departures.add(format!("the namespace \"{namespace}\" is neither SMPTE's nor Interop's"));
        }
        if !root.defects().is_empty() {
            departures.add("its XML is not well-formed, or not in the encoding that it declares".into());
        }
        Self { standard, departures }
    }

    fn check_reel_assets(&mut self, list: Element<'_>) {
        let known = list.children().filter(|child| schema::position(REEL_ASSETS, child.name()).is_some());
        self.departures.check_children(list.name(), known, REEL_ASSETS);
        for track in list.children() {
            let end = match track.name() {
                "MainPicture" | "MainStereoscopicPicture" => PICTURE_END,
                "MainSound" | "MainSubtitle" => SOUND_OR_SUBTITLE_END,
                _ => continue,
            };
            self.check(track, &[&TRACK, end].concat());
        }
    }

    /// Checks an element's children, and their values.
    fn check(&mut self, element: Element<'_>, expected: &Sequence) {
        self.departures.check_children(element.name(), element.children(), expected);
        for child in element.children() {
            if !self.is_valid(child.name(), child.text()) {
                self.departures.add(format!("\"{}\" is not a valid {}", child.text(), child.name()));
            }
        }
    }

    fn is_valid(&self, name: &str, text: &str) -> bool {
        match name {
            "Id" | "KeyId" => text.len() == uuid::fmt::Urn::LENGTH && parse_uuid(text).is_some(),
            "EditRate" | "FrameRate" => Rate::parse(text).is_some(),
            "IntrinsicDuration" | "EntryPoint" | "Duration" => text.parse::<u64>().is_ok(),
            "ScreenAspectRatio" => match self.standard {
                Some(Standard::Smpte) => Rate::parse(text).is_some(),
                Some(Standard::Interop) => text.parse::<f64>().is_ok(),
                None => true,
            },
            _ => true,
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;
    use crate::xml;

    fn departures(children: &[&str]) -> Vec<String> {
        let element = |name: &&str| match *name {
            "Id" => format!("<Id>{}</Id>", uuid::Uuid::max().urn()),
            "ReelList" => {
                format!("<ReelList><Reel><Id>{}</Id><AssetList/></Reel></ReelList>", uuid::Uuid::nil().urn())
            }
            name => format!("<{name}/>"),
        };
        let body: String = children.iter().map(element).collect();
        let document = format!("<Root xmlns='{}'>{body}</Root>", Standard::Smpte.playlist_namespace());
        xml::read_any(document.as_bytes(), |root| Ok(Structure::of_playlist(root).departures)).unwrap()
    }

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn only_what_is_required_is_missed_and_any_swap_is_found(
            kept in prop::sample::subsequence(PLAYLIST, 2..=PLAYLIST.len()),
            place in any::<prop::sample::Index>(),
        ) {
            let absent = PLAYLIST.iter().filter(|child| child.1 == Once && !kept.contains(child));
            let expected: Vec<String> = absent.map(|(name, _)| format!("Root has no {name}")).collect();
            let mut names: Vec<&str> = kept.iter().map(|(name, _)| *name).collect();
            prop_assert_eq!(&departures(&names), &expected);
            let place = place.index(names.len() - 1);
            names.swap(place, place + 1);
            prop_assert_eq!(departures(&names).len(), expected.len() + 1);
        }
    }
}
