//! The composition playlist (CPL) of DCP or IMF, as far as naming it and finding its assets needs.

use uuid::Uuid;

use super::error::Error;
use super::hash::Hash;
use super::value::required_uuid;
use super::xml::{self, Element};

pub const ROOT: &str = "CompositionPlaylist";

/// Parts of a reel that have an Id and no file.
const WITHOUT_FILE: [&str; 2] = ["MainMarkers", "CompositionMetadataAsset"];

#[derive(Debug, Clone, PartialEq)]
pub struct Composition {
    pub title: String,
    pub kind: Option<String>,
    pub seconds: Option<f64>,
    pub is_encrypted: bool,
    pub is_imf: bool,
    /// Each asset once, in order of first use.
    pub references: Vec<Reference>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Reference {
    pub id: Uuid,
    pub hash: Option<Hash>,
}

impl Composition {
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        xml::read(bytes, ROOT, |root| {
            let is_imf = root.first("SegmentList").is_some();
            let (tracks, id_name) =
                if is_imf { (imf_tracks(root), "TrackFileId") } else { (dcp_tracks(root), "Id") };
            let mut seen = std::collections::HashSet::new();
            let mut references = Vec::new();
            for &track in &tracks {
                let id = required_uuid(track, id_name)?;
                if seen.insert(id) {
                    references.push(Reference { id, hash: text(track, "Hash").and_then(Hash::parse) });
                }
            }
            Ok(Self {
                title: text(root, "ContentTitleText")
                    .or(text(root, "ContentTitle"))
                    .unwrap_or_default()
                    .into(),
                kind: text(root, "ContentKind").map(str::to_owned),
                seconds: if is_imf { imf_seconds(root) } else { dcp_seconds(root) },
                is_encrypted: tracks.iter().any(|&track| text(track, "KeyId").is_some()),
                is_imf,
                references,
            })
        })
    }
}

fn text<'a>(parent: Element<'a>, name: &'a str) -> Option<&'a str> {
    parent.first(name).map(Element::text).filter(|text| !text.is_empty())
}

fn reel_tracks(reel: Element<'_>) -> impl Iterator<Item = Element<'_>> {
    let parts = reel.all("AssetList").flat_map(Element::children);
    parts.filter(|part| !WITHOUT_FILE.contains(&part.name()) && part.first("Id").is_some())
}

fn dcp_tracks(root: Element<'_>) -> Vec<Element<'_>> {
    root.items("ReelList", "Reel").flat_map(reel_tracks).collect()
}

fn sequences(segment: Element<'_>) -> impl Iterator<Item = Element<'_>> {
    segment.all("SequenceList").flat_map(Element::children)
}

fn imf_tracks(root: Element<'_>) -> Vec<Element<'_>> {
    let sequences = root.items("SegmentList", "Segment").flat_map(sequences);
    let resources = sequences.flat_map(|sequence| sequence.items("ResourceList", "Resource"));
    resources.filter(|resource| resource.first("TrackFileId").is_some()).collect()
}

/// A reel lasts as long as its picture, or else its first track.
fn dcp_seconds(root: Element<'_>) -> Option<f64> {
    let reel_seconds = |reel| {
        let picture = reel_tracks(reel).find(|track| track.name().ends_with("Picture"));
        track_seconds(picture.or_else(|| reel_tracks(reel).next())?, "Duration", None)
    };
    root.items("ReelList", "Reel").map(reel_seconds).sum()
}

/// All sequences of a segment last equally long, markers aside.
fn imf_seconds(root: Element<'_>) -> Option<f64> {
    let rate = edit_rate(root);
    let segment_seconds = |segment| {
        let sequence = sequences(segment).find(|sequence| sequence.name() != "MarkerSequence")?;
        let resources = sequence.items("ResourceList", "Resource");
        resources.map(|resource| track_seconds(resource, "SourceDuration", rate)).sum::<Option<f64>>()
    };
    root.items("SegmentList", "Segment").map(segment_seconds).sum()
}

fn track_seconds<'a>(track: Element<'a>, duration_name: &'a str, default_rate: Option<f64>) -> Option<f64> {
    let number = |name| text(track, name)?.parse::<u64>().ok();
    let edit_units = number(duration_name)
        .or_else(|| number("IntrinsicDuration")?.checked_sub(number("EntryPoint").unwrap_or(0)))?;
    Some(edit_units as f64 * number("RepeatCount").unwrap_or(1) as f64 / edit_rate(track).or(default_rate)?)
}

fn edit_rate(parent: Element<'_>) -> Option<f64> {
    let mut terms = text(parent, "EditRate")?.split_whitespace().map(|term| term.parse::<u32>().ok());
    let rate = f64::from(terms.next()??) / f64::from(terms.next()??);
    rate.is_normal().then_some(rate)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn id(number: u128) -> String {
        Uuid::from_u128(number).urn().to_string()
    }

    fn parse(body: &str) -> Composition {
        Composition::parse(format!("<{ROOT}><Id>{}</Id>{body}</{ROOT}>", id(9)).as_bytes()).unwrap()
    }

    #[test]
    fn a_dcp_lasts_as_long_as_its_pictures_and_markers_are_no_assets() {
        let reel = format!(
            "<Reel><AssetList><MainMarkers><Id>{}</Id></MainMarkers>\
             <MainSound><Id>{}</Id><KeyId>k</KeyId></MainSound>\
             <s:MainStereoscopicPicture><Id>{}</Id><EditRate>24 1</EditRate><IntrinsicDuration>60</IntrinsicDuration>\
             <EntryPoint>12</EntryPoint></s:MainStereoscopicPicture></AssetList></Reel>",
            id(1),
            id(2),
            id(3)
        );
        let composition =
            parse(&format!("<ContentTitleText>T</ContentTitleText><ReelList>{reel}{reel}</ReelList>"));
        let ids: Vec<_> = composition.references.iter().map(|reference| reference.id.as_u128()).collect();
        assert_eq!((ids, composition.seconds, composition.is_encrypted), (vec![2, 3], Some(4.0), true));
    }

    #[test]
    fn an_imf_resource_repeats_at_the_compositions_rate() {
        let composition = parse(&format!(
            "<ContentTitle>T</ContentTitle><EditRate>25 1</EditRate><SegmentList><Segment><SequenceList>\
             <MarkerSequence><ResourceList><Resource><Id>{}</Id></Resource></ResourceList></MarkerSequence>\
             <MainImageSequence><ResourceList><Resource><SourceDuration>50</SourceDuration><RepeatCount>3</RepeatCount>\
             <TrackFileId>{}</TrackFileId></Resource></ResourceList></MainImageSequence>\
             </SequenceList></Segment></SegmentList>",
            id(1),
            id(2)
        ));
        assert_eq!(composition.references, [Reference { id: Uuid::from_u128(2), hash: None }]);
        assert_eq!(
            (composition.seconds, composition.is_imf, composition.is_encrypted),
            (Some(6.0), true, false)
        );
    }
}
