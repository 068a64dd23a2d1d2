//! The composition playlist (CPL) of a DCP (SMPTE ST 429-7, or Interop) or of IMF (ST 2067-3): which part of which
//! track file plays when.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::time::SystemTime;

use uuid::Uuid;

use super::error::Error;
use super::hash::StatedHash;
use super::mxf::DescriptorFields;
use super::playlist_structure::Structure;
use super::signature;
use super::value::{
    InnerId, Number, Rate, has_hash_encoded_twice, parse_date, parse_uuid, read_hash, split_date,
};
use super::xml::{self, Element, XmlDefect};

pub const ROOT: &str = "CompositionPlaylist";

/// The elements of a reel that have an Id but no file.
const WITHOUT_FILE: [&str; 2] = ["MainMarkers", "CompositionMetadataAsset"];

/// A parsed composition playlist.
#[derive(Debug, Clone, PartialEq)]
pub struct Composition {
    pub id: InnerId,
    pub title: String,
    pub kind: Option<String>,
    /// The IssueDate. One without a time zone is taken as UTC.
    pub issued: Option<SystemTime>,
    pub is_imf: bool,
    /// How a DCP's playlist compares with its standard.
    pub structure: Structure,
    /// The numbers of the reels that have an empty AnnotationText, of their own or on an asset.
    pub reels_with_empty_annotation: Vec<usize>,
    /// The EditRate of an IMF composition as a whole.
    pub rate: Option<Rate>,
    /// An IMF composition's copies of its tracks' descriptors, by their Ids.
    pub descriptors: BTreeMap<Uuid, DescriptorFields>,
    /// The number of reels, or in IMF of segments.
    pub reel_count: usize,
    /// Every use of a track file, sorted by reel.
    pub tracks: Vec<Track>,
    /// The MainSoundConfiguration, such as `51/L,R,C,LFE,Ls,Rs,HI,VIN`.
    pub sound_configuration: Option<String>,
    /// The first picture's ScreenAspectRatio, as its width by its height.
    pub screen_aspect_ratio: Option<f64>,
    /// Whether a reel has immersive sound, such as Dolby Atmos (ST 429-18, or ST 2067-201 in IMF).
    pub has_immersive_sound: bool,
    /// The markers, by reel. Any before its asset's entry point is left out.
    pub markers: Vec<Marker>,
    /// The track files whose Hash is base64 of base64.
    pub encoded_twice: Vec<Uuid>,
    pub is_signed: bool,
    pub defects: Vec<XmlDefect>,
}

/// One use of a track file in a composition.
#[derive(Debug, Clone, PartialEq)]
pub struct Track {
    /// The number of the track's reel, counted from 1.
    pub reel: usize,
    pub role: Role,
    /// The track file's Id, or the text in its place if that is no UUID.
    pub id: Result<Uuid, String>,
    pub hash: StatedHash,
    /// Whether the composition gives the track a KeyId.
    pub is_encrypted: bool,
    /// That KeyId, if it is a UUID.
    pub key_id: Option<Uuid>,
    pub timing: Timing,
    /// The TrackId of the IMF sequence. Tracks of a reel that share one play in turn, and the others play at once.
    pub sequence: Option<Uuid>,
    pub language: Option<String>,
    /// A DCP picture's FrameRate, which counts both eyes of 3D.
    pub frame_rate: Option<Rate>,
    /// The SourceEncoding of an IMF resource: the Id of its descriptor in the composition.
    pub descriptor: Option<Uuid>,
}

/// A named moment, such as FFEC for the first frame of the end credits.
#[derive(Debug, Clone, PartialEq)]
pub struct Marker {
    pub label: String,
    /// The number of the marker's reel, counted from 1.
    pub reel: usize,
    /// The time from the start of that reel.
    pub seconds: f64,
}

/// What a track contributes to its composition.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    Picture,
    /// A 3D picture with both eyes in one file, as a DCP has it.
    StereoPicture,
    LeftEye,
    RightEye,
    Sound,
    Subtitles,
    Captions,
    /// Immersive sound, motion data, or an unknown extension.
    Data,
}

/// Which part of a track file plays. Durations and the entry point count edit units.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Timing {
    pub rate: Option<Rate>,
    pub intrinsic_duration: Number,
    pub entry_point: Number,
    pub duration: Number,
    pub repeat_count: Number,
}

impl Composition {
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        xml::read(bytes, ROOT, |root| {
            let is_imf = root.first("SegmentList").is_some();
            let (list, item) = if is_imf { ("SegmentList", "Segment") } else { ("ReelList", "Reel") };
            let title = text(root, "ContentTitleText").or(text(root, "ContentTitle"));
            let configuration = root.descendants().find(|element| element.name() == "MainSoundConfiguration");
            let rate = edit_rate(root);
            let mut composition = Self {
                id: InnerId::read(root),
                title: title.unwrap_or_default().into(),
                kind: text(root, "ContentKind").map(str::to_owned),
                issued: text(root, "IssueDate")
                    .and_then(|date| parse_date(date).or(Some(split_date(date)?.0))),
                is_imf,
                structure: if is_imf { Structure::default() } else { Structure::of_playlist(root) },
                reels_with_empty_annotation: Vec::new(),
                rate,
                descriptors: root
                    .items("EssenceDescriptorList", "EssenceDescriptor")
                    .filter_map(descriptor)
                    .collect(),
                reel_count: 0,
                tracks: Vec::new(),
                sound_configuration: configuration.map(|element| element.text().into()),
                screen_aspect_ratio: None,
                has_immersive_sound: false,
                markers: Vec::new(),
                encoded_twice: Vec::new(),
                is_signed: signature::is_signed(root),
                defects: root.defects(),
            };
            for reel in root.items(list, item) {
                composition.reel_count += 1;
                if is_imf { composition.add_segment(reel, rate)? } else { composition.add_reel(reel)? }
            }
            Ok(composition)
        })
    }

    fn add_reel(&mut self, reel: Element<'_>) -> Result<(), Error> {
        let parts = || reel.all("AssetList").flat_map(Element::children);
        let mut annotations = parts().chain([reel]).flat_map(|each| each.all("AnnotationText"));
        if annotations.any(|annotation| annotation.text().is_empty()) {
            self.reels_with_empty_annotation.push(self.reel_count);
        }
        for part in parts() {
            let role = Role::of(part.name());
            self.screen_aspect_ratio = self.screen_aspect_ratio.or_else(|| screen_aspect_ratio(part));
            self.has_immersive_sound |= text(part, "DataType").is_some_and(is_immersive_sound);
            if part.name() == "MainMarkers" {
                let picture_rate = || reel.descendants().find_map(edit_rate);
                self.add_markers(
                    part,
                    part.items("MarkerList", "Marker"),
                    edit_rate(part).or_else(picture_rate),
                    0.0,
                );
            }
            let has_file = role != Role::Data || part.first("Id").is_some();
            if has_file && !WITHOUT_FILE.contains(&part.name()) {
                self.add_track(part, "Id", role, None, None)?;
            }
        }
        Ok(())
    }

    fn add_segment(&mut self, segment: Element<'_>, rate: Option<Rate>) -> Result<(), Error> {
        for sequence in segment.all("SequenceList").flat_map(Element::children) {
            let role = Role::of(sequence.name());
            let track_id = text(sequence, "TrackId").and_then(parse_uuid);
            let track_id = Some(track_id.unwrap_or_default());
            self.has_immersive_sound |= sequence.name() == "IABSequence";
            let mut start = 0.0;
            for resource in sequence.items("ResourceList", "Resource") {
                let count = self.tracks.len();
                let rate = edit_rate(resource).or(rate);
                if sequence.name() == "MarkerSequence" {
                    self.add_markers(resource, resource.all("Marker"), rate, start);
                    start += self.timing(resource, rate).seconds().unwrap_or(0.0);
                }
                // A stereo resource has a track file for each eye, and an extension may nest them likewise.
                for part in [resource].into_iter().chain(resource.descendants()) {
                    let role = match part.name() {
                        "LeftEye" => Role::LeftEye,
                        "RightEye" => Role::RightEye,
                        _ if part.first("TrackFileId").is_some() => role,
                        _ => continue,
                    };
                    self.add_track(part, "TrackFileId", role, track_id, rate)?;
                }
                if self.tracks.len() == count && role != Role::Data {
                    self.add_track(resource, "TrackFileId", role, track_id, rate)?;
                }
            }
        }
        Ok(())
    }

    /// Adds the markers of an asset or resource that starts this many seconds into its reel.
    fn add_markers<'a>(
        &mut self,
        part: Element<'a>,
        markers: impl Iterator<Item = Element<'a>>,
        rate: Option<Rate>,
        start: f64,
    ) {
        let timing = self.timing(part, rate);
        let entry_point = timing.entry_point.get().unwrap_or(0);
        for marker in markers {
            let offset = Number::parse(text(marker, "Offset"))
                .get()
                .and_then(|offset| offset.checked_sub(entry_point));
            if let (Some(label), Some(offset), Some(rate)) = (text(marker, "Label"), offset, timing.rate) {
                let seconds = start + offset as f64 / rate.per_second();
                self.markers.push(Marker { label: label.into(), reel: self.reel_count, seconds });
            }
        }
    }

    fn timing(&self, part: Element<'_>, usual_rate: Option<Rate>) -> Timing {
        let number = |name| Number::parse(text(part, name));
        Timing {
            rate: edit_rate(part).or(usual_rate),
            intrinsic_duration: number("IntrinsicDuration"),
            entry_point: number("EntryPoint"),
            duration: number(if self.is_imf { "SourceDuration" } else { "Duration" }),
            repeat_count: number("RepeatCount"),
        }
    }

    fn add_track(
        &mut self,
        part: Element<'_>,
        id_name: &'static str,
        role: Role,
        sequence: Option<Uuid>,
        usual_rate: Option<Rate>,
    ) -> Result<(), Error> {
        let id = part.value(id_name)?.unwrap_or_default();
        let id = parse_uuid(id).ok_or_else(|| id.to_owned());
        if let Ok(id) = id
            && has_hash_encoded_twice(part)
        {
            self.encoded_twice.push(id);
        }
        self.tracks.push(Track {
            reel: self.reel_count,
            role,
            id,
            hash: read_hash(part, None)?,
            is_encrypted: text(part, "KeyId").is_some(),
            key_id: text(part, "KeyId").and_then(parse_uuid),
            timing: self.timing(part, usual_rate),
            sequence,
            language: text(part, "Language").map(str::to_owned),
            frame_rate: text(part, "FrameRate").and_then(Rate::parse),
            descriptor: text(part, "SourceEncoding").and_then(parse_uuid),
        });
        Ok(())
    }

    /// Returns the first use of each track file, with the file's Id.
    pub fn references(&self) -> impl Iterator<Item = (Uuid, &Track)> {
        let mut seen = HashSet::new();
        let usable = self.tracks.iter().filter_map(|track| Some((*track.id.as_ref().ok()?, track)));
        usable.filter(move |(id, _)| seen.insert(*id))
    }

    pub fn is_encrypted(&self) -> bool {
        self.tracks.iter().any(|track| track.is_encrypted)
    }

    /// Returns the languages of the tracks with this role, or `None` if there is no such track.
    pub fn languages(&self, role: Role) -> Option<BTreeSet<&str>> {
        let mut tracks = self.tracks.iter().filter(|track| track.role == role).peekable();
        tracks.peek()?;
        Some(tracks.filter_map(|track| track.language.as_deref()).collect())
    }

    /// Returns the tracks of each reel that has any.
    pub fn reels(&self) -> impl Iterator<Item = &[Track]> {
        self.tracks.chunk_by(|a, b| a.reel == b.reel)
    }

    /// Returns the running time, or `None` if a timing is unusable. A reel lasts as long as its picture, or else its
    /// first track.
    pub fn seconds(&self) -> Option<f64> {
        let reel_seconds = |tracks: &[Track]| {
            let lead = tracks.iter().find(|track| track.role.is_picture()).or(tracks.first())?;
            if !self.is_imf {
                return lead.timing.seconds();
            }
            let in_turn =
                tracks.iter().filter(|track| track.sequence == lead.sequence && track.role == lead.role);
            in_turn.map(|track| track.timing.seconds()).sum()
        };
        self.reels().map(reel_seconds).sum()
    }
}

impl Role {
    /// Returns the role for the name of a reel's element or of an IMF sequence.
    fn of(name: &str) -> Self {
        match name {
            "MainPicture" | "MainImageSequence" => Self::Picture,
            "MainStereoscopicPicture" => Self::StereoPicture,
            "MainSound" | "MainAudioSequence" => Self::Sound,
            // Open captions show on the screen, as subtitles do.
            "MainSubtitle" | "MainCaption" | "SubtitlesSequence" | "ForcedNarrativeSequence" => {
                Self::Subtitles
            }
            "VisuallyImpairedTextSequence" | "CommentarySequence" | "KaraokeSequence" => Self::Captions,
            _ if name.contains("Caption") || name.contains("Subtitle") => Self::Captions,
            _ => Self::Data,
        }
    }

    /// Returns whether the track has the picture that a 2D screen shows.
    pub fn is_picture(self) -> bool {
        matches!(self, Self::Picture | Self::StereoPicture | Self::LeftEye)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Picture => "picture",
            Self::StereoPicture => "3D picture",
            Self::LeftEye => "left-eye picture",
            Self::RightEye => "right-eye picture",
            Self::Sound => "sound",
            Self::Subtitles => "subtitles",
            Self::Captions => "captions",
            Self::Data => "auxiliary data",
        }
    }
}

impl Timing {
    /// Returns the edit units that play, or `None` if a number is unreadable or the numbers contradict each other.
    pub fn played(&self) -> Option<std::ops::Range<u64>> {
        let start = self.entry_point.or(0)?;
        let end = match self.duration {
            Number::Absent => self.intrinsic_duration.get()?,
            duration => start.checked_add(duration.get()?)?,
        };
        (start <= end).then_some(start..end)
    }

    pub fn seconds(&self) -> Option<f64> {
        let played = self.played()?;
        Some((played.end - played.start) as f64 * self.repeat_count.or(1)? as f64 / self.rate?.per_second())
    }
}

fn text<'a>(parent: Element<'a>, name: &'a str) -> Option<&'a str> {
    parent.first(name).map(Element::text).filter(|text| !text.is_empty())
}

/// Reads a ScreenAspectRatio, which is a decimal number in Interop and a fraction in SMPTE.
fn screen_aspect_ratio(picture: Element<'_>) -> Option<f64> {
    let text = text(picture, "ScreenAspectRatio")?;
    Rate::parse(text).map(Rate::per_second).or(text.parse().ok()).filter(|ratio| (0.1..10.0).contains(ratio))
}

/// Returns whether a DataType is the label of immersive sound, in any version of the registry.
fn is_immersive_sound(data_type: &str) -> bool {
    data_type.to_ascii_lowercase().replace('.', "").ends_with("0e09060400000000")
}

/// Reads an EssenceDescriptor, which holds its Id and then the descriptor itself.
fn descriptor(entry: Element<'_>) -> Option<(Uuid, DescriptorFields)> {
    let fields = entry.children().find(|child| child.name() != "Id").map(DescriptorFields::of_xml);
    Some((parse_uuid(text(entry, "Id")?)?, fields.unwrap_or_default()))
}

fn edit_rate(parent: Element<'_>) -> Option<Rate> {
    Rate::parse(text(parent, "EditRate")?)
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

    fn references(composition: &Composition) -> Vec<(u128, Role)> {
        composition.references().map(|(id, track)| (id.as_u128(), track.role)).collect()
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
        assert_eq!(references(&composition), [(2, Role::Sound), (3, Role::StereoPicture)]);
        assert_eq!((composition.seconds(), composition.is_encrypted()), (Some(4.0), true));
    }

    #[test]
    fn an_imf_resource_repeats_at_the_compositions_rate_and_may_have_two_eyes() {
        let eye = |name: &str, number| {
            format!(
                "<{name}><SourceDuration>25</SourceDuration><TrackFileId>{}</TrackFileId></{name}>",
                id(number)
            )
        };
        let composition = parse(&format!(
            "<ContentTitle>T</ContentTitle><EditRate>25 1</EditRate><SegmentList><Segment><SequenceList>\
             <MarkerSequence><ResourceList><Resource><Id>{}</Id></Resource></ResourceList></MarkerSequence>\
             <MainImageSequence><ResourceList><Resource><SourceDuration>50</SourceDuration><RepeatCount>3</RepeatCount>\
             <TrackFileId>{}</TrackFileId></Resource></ResourceList></MainImageSequence>\
             </SequenceList></Segment><Segment><SequenceList><MainImageSequence><ResourceList>\
             <Resource>{}{}</Resource></ResourceList></MainImageSequence></SequenceList></Segment></SegmentList>",
            id(1),
            id(2),
            eye("LeftEye", 3),
            eye("RightEye", 4),
        ));
        assert_eq!(references(&composition), [(2, Role::Picture), (3, Role::LeftEye), (4, Role::RightEye)]);
        assert_eq!(
            (composition.seconds(), composition.is_imf, composition.is_encrypted()),
            (Some(7.0), true, false)
        );
    }

    #[test]
    fn a_track_with_a_garbled_id_or_none_is_kept() {
        let composition = parse(
            "<ReelList><Reel><AssetList><MainPicture><Id>x</Id></MainPicture><MainSound/><Note/>\
                                 </AssetList></Reel></ReelList>",
        );
        let ids: Vec<_> = composition.tracks.iter().map(|track| track.id.clone()).collect();
        assert_eq!(ids, [Err("x".into()), Err(String::new())]);
    }
}
