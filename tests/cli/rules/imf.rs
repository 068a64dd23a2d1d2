//! The rules on whether an IMF title is whole. The generator's has one segment, with a picture and two sounds.

use serde_json::{Value, json};

use super::playlist::{both, edit, header, judge, set};

const DESCRIPTOR: &str = "urn:uuid:00000000-0000-4000-8000-000000000001";

/// Returns the options that give the first sound this rate and length. Its file has a second at 48 kHz.
fn sound_of(rate: u32, samples: u32) -> Value {
    let timing = format!("<EditRate>{rate} 1</EditRate><IntrinsicDuration>{samples}</IntrinsicDuration>");
    edit("(<MainAudioSequence>.*?)<IntrinsicDuration>.*?</IntrinsicDuration>", &format!(r"\1{timing}"))
}

/// Returns the options that give the first resource of this sequence a descriptor with these fields.
fn described(sequence: &str, fields: &str) -> Value {
    let list = format!(
        "<EssenceDescriptorList><EssenceDescriptor><Id>{DESCRIPTOR}</Id><Descriptor>{fields}</Descriptor>\
         </EssenceDescriptor></EssenceDescriptorList><SegmentList>"
    );
    let reference = format!(r"\1<SourceEncoding>{DESCRIPTOR}</SourceEncoding>");
    json!({ "edit": [["<SegmentList>", list], [format!("(<{sequence}>.*?<Resource>)"), reference, 1]] })
}

#[test]
fn the_rules_of_the_cinema_and_the_limits_of_a_preview_do_not_apply() {
    let picture = |fields| header("picture*", fields);
    judge(
        json!({ "imf": true }),
        &[
            (
                "short, at 23.976, with 5 channels",
                json!({ "reels": [[3]], "rate": [24000, 1001], "channels": 5 }),
                &[],
            ),
            ("silent", edit("<MainAudioSequence>.*</MainAudioSequence>", ""), &[]),
            ("8K", picture(json!({ "StoredWidth": 7680, "StoredHeight": 4320 })), &[]),
            ("ProRes", picture(json!({ "Coding": "ProRes" })), &[]),
            ("interlaced", picture(json!({ "FrameLayout": 1 })), &[]),
            ("unknown codings", header("*", json!({ "Coding": "unknown" })), &[]),
            ("no MXF", json!({ "not_mxf": "picture*" }), &["unusable-track"]),
        ],
    );
}

#[test]
fn a_segments_sequences_must_be_within_their_files_and_equally_long() {
    let repeated = |count: u32| {
        let timing =
            format!("<SourceDuration>12</SourceDuration><RepeatCount>{count}</RepeatCount><TrackFileId>");
        edit("<TrackFileId>", &timing)
    };
    judge(
        json!({ "imf": true }),
        &[
            ("in samples", sound_of(48000, 48000), &[]),
            ("a sample more", sound_of(48000, 48001), &["past-track-end: its file has only 48000"]),
            ("a sample less", sound_of(48000, 47999), &["partial-frame: 23.9995 frames"]),
            ("a frame less", sound_of(48000, 46000), &["uneven-reel: 23 frames, and the picture for 24"]),
            ("twice a half", repeated(2), &[]),
            ("three halves", repeated(3), &["uneven-reel: picture for 36"]),
            (
                "past the IntrinsicDuration",
                both(set("MainAudioSequence", "IntrinsicDuration", "23"), json!({ "reels": [[24, 0, 24]] })),
                &["past-track-end: the playlist says that the file has only 23"],
            ),
            (
                "second sound with no length",
                set("MainAudioSequence", "IntrinsicDuration", "x"),
                &["bad-timing"],
            ),
        ],
    );
}

#[test]
fn each_segment_must_have_the_same_virtual_tracks_each_at_one_rate() {
    let two_segments = json!(["<Segment>.*</Segment>", r"\g<0>\g<0>"]);
    let then =
        |pattern: &str, replacement: &str| json!({ "edit": [two_segments, [pattern, replacement, 1]] });
    let second_picture = r"<MainImageSequence>(.*?uuid:)\w{8}(.*?</MainImageSequence>)";
    judge(
        json!({ "imf": true }),
        &[
            ("two segments", json!({ "edit": [two_segments] }), &[]),
            (
                "a sound starts late",
                then("<MainAudioSequence>.*?</MainAudioSequence>", ""),
                &["bad-virtual-tracks: of sound, and reel 1 does not"],
            ),
            (
                "a segment with no picture",
                then("<MainImageSequence>.*?</MainImageSequence>", ""),
                &["no-picture: reel 1"],
            ),
            (
                "two pictures",
                edit(second_picture, r"\g<0><MainImageSequence>\g<1>00000000\2"),
                &["bad-virtual-tracks: more than one main picture"],
            ),
            (
                "a sound changes its rate",
                json!({ "edit": [two_segments, sound_of(48000, 48000)["edit"][0]] }),
                &["mixed-frame-rates: from 48000 to 24"],
            ),
            (
                "the picture changes its rate",
                then("<Resource>", "<Resource><EditRate>25 1</EditRate>"),
                &["mixed-frame-rates: the picture of reel 2"],
            ),
        ],
    );
}

#[test]
fn the_playlists_descriptors_must_be_the_tracks() {
    let picture = |fields: &str| described("MainImageSequence", fields);
    let sound = |fields: &str| described("MainAudioSequence", fields);
    let coding = |end: &str| {
        format!("<PictureCompression>urn:smpte:ul:060e2b34.0401010d.04010202.{end}</PictureCompression>")
    };
    let mut absent = picture("");
    absent["edit"].as_array_mut().unwrap().push(json!(["0001</Id>", "0002</Id>"]));
    judge(
        json!({ "imf": true }),
        &[
            (
                "same picture",
                picture(
                    "<StoredWidth>1998</StoredWidth><SampleRate>24/1</SampleRate><FrameLayout>FullFrame</FrameLayout>",
                ),
                &[],
            ),
            (
                "width",
                picture("<StoredWidth>1920</StoredWidth>"),
                &["wrong-descriptor: StoredWidth is 1998 and not 1920"],
            ),
            (
                "layout",
                picture("<FrameLayout>SeparateFields</FrameLayout>"),
                &["wrong-descriptor: FrameLayout"],
            ),
            ("a label of another version", picture(&coding("03010103")), &[]),
            ("coding", picture(&coding("03010801")), &["wrong-descriptor: PictureCompression"]),
            (
                "same sound",
                sound("<ChannelCount>2</ChannelCount><AudioSampleRate>48000/1</AudioSampleRate>"),
                &[],
            ),
            ("channels", sound("<ChannelCount>6</ChannelCount>"), &["wrong-descriptor: the sound of reel 1"]),
            ("absent", absent, &["wrong-descriptor: which the playlist lacks"]),
        ],
    );
}
