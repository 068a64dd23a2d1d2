//! `movies/TITLE.ass` and `.srt`, as libass draws them.
//!
//! The films' font is that of `generators/font.py`, whose letters are boxes and which no machine has installed. The
//! frames are drawn 1,000 pixels high, so text of 79.2 points has an em of 100 pixels, and a box of 40 by 50.

use std::fs;
use std::path::Path;

use serde_json::json;

use crate::support::*;
use crate::{dcpfs, needs};

const WIDTH: usize = 1850;
const ASS: &str = "movies/Film.ass";
const TTML: &str = include_str!("subtitles.ttml");

const WHITE: [u8; 3] = [255; 3];
const RED: [u8; 3] = [255, 0, 0];
const GREEN: [u8; 3] = [0, 255, 0];
const BLUE: [u8; 3] = [0, 0, 255];
const YELLOW: [u8; 3] = [255, 255, 0];

/// Returns a document whose one subtitle shows for the first two seconds. `standard` is "Interop" or a year of SMPTE's.
fn document(standard: &str, fades: &str, texts: &str) -> String {
    let cue = format!(
        "<Font Id='F' Size='79.2' Effect='none'><Subtitle TimeIn='00:00:00:00' TimeOut='00:00:02:00' {fades}>{texts}\
         </Subtitle></Font>"
    );
    match standard {
        "Interop" => format!("<DCSubtitle><LoadFont Id='F' URI='FONT'/>{cue}</DCSubtitle>"),
        year => format!(
            "<SubtitleReel xmlns='http://www.smpte-ra.org/schemas/428-7/{year}/DCST'><EditRate>24 1</EditRate>\
             <LoadFont ID='F'>FONT</LoadFont><SubtitleList>{cue}</SubtitleList></SubtitleReel>"
        ),
    }
}

fn film(scratch: &Scratch, document: &str) -> std::path::PathBuf {
    let is_interop = document.starts_with("<DCSubtitle");
    let options = json!({ "reels": [[48]], "interop": is_interop, "subtitle_document": document });
    PlayableFilm(options).write(&scratch.at("film"))
}

/// A black frame with subtitles on it, in RGB.
struct Frame(Vec<u8>);

impl Frame {
    /// Draws the frame at this second, with a filter of FFmpeg's in which `$0` is the path.
    fn draw(filter: &str, path: &Path, second: f64) -> Self {
        let scratch = Scratch::new();
        let script = format!(
            r#"ffmpeg -v error -f lavfi -i color=black:s={WIDTH}x1000:r=100,format=rgb24 \
               -vf "setpts=PTS+{second}/TB,{filter}" -frames:v 1 -f rawvideo -pix_fmt rgb24 "$1""#
        );
        shell(&script, &[path, &scratch.at("frame")]).exits(0);
        Self(fs::read(scratch.at("frame")).unwrap())
    }

    fn of(standard: &str, texts: &str) -> Self {
        let scratch = Scratch::new();
        let mount = Mount::new(&film(&scratch, &document(standard, "", texts)));
        Self::draw("ass=$0", &mount.at(ASS), 1.0)
    }

    fn has(&self, colour: [u8; 3], x: usize, y: usize) -> bool {
        let pixel = &self.0[3 * (y * WIDTH + x)..];
        (0..3).all(|channel| pixel[channel].abs_diff(colour[channel]) < 40)
    }

    /// Asserts the left, top, right and bottom edges of all that has a colour.
    #[track_caller]
    fn assert_edges(&self, colour: [u8; 3], expected: [usize; 4]) {
        let mut edges = [usize::MAX, usize::MAX, 0, 0];
        for (index, pixel) in self.0.chunks_exact(3).enumerate() {
            let x = index % WIDTH;
            let y = index / WIDTH;
            if pixel != [0; 3] && self.has(colour, x, y) {
                edges = [edges[0].min(x), edges[1].min(y), edges[2].max(x + 1), edges[3].max(y + 1)];
            }
        }
        let is_close = edges.iter().zip(expected).all(|(edge, expected)| edge.abs_diff(expected) <= 2);
        assert!(is_close, "{colour:?} lies at {edges:?}, not {expected:?}");
    }

    /// Returns the most white boxes that one row of pixels crosses.
    fn boxes(&self) -> usize {
        let in_row = |y| (1..WIDTH).filter(|&x| self.has(WHITE, x, y) && !self.has(WHITE, x - 1, y)).count();
        (0..1000).step_by(5).map(in_row).max().unwrap()
    }
}

#[test]
fn each_line_has_its_place_size_colour_and_font_by_its_standards_rule() {
    needs!(fuse, "ffmpeg");
    let texts = "<Font Color='FFFF0000'><Text VAlign='Bottom' VPosition='10' HAlign='left' HPosition='10'>ab</Text></Font>\
                 <Text valign='top' vposition='20' halign='RIGHT' hposition='20'><Font Color='ff00ff00' Size='158.4'>a</Font></Text>\
                 <Text HPosition='-10' VPosition='10'><Font Color='FF0000FF' AspectAdjust='2'>a</Font></Text>";
    // The baseline is placed, or else the line's box, which reaches one em above it and half an em below.
    for (standard, [red, green, blue]) in
        [("Interop", [900, 200, 600]), ("2014", [900, 200, 600]), ("2010", [850, 400, 625])]
    {
        let frame = Frame::of(standard, texts);
        frame.assert_edges(RED, [190, red - 50, 280, red]);
        frame.assert_edges(GREEN, [1390, green - 100, 1470, green]);
        frame.assert_edges(BLUE, [700, blue - 50, 780, blue]);
    }
}

#[test]
fn a_line_that_is_too_long_runs_off_the_screen() {
    needs!(fuse, "ffmpeg");
    let frame =
        Frame::of("Interop", &format!("<Text HAlign='left' HPosition='10'>{}</Text>", "word ".repeat(12)));
    frame.assert_edges(WHITE, [190, 450, WIDTH, 500]);
}

#[test]
fn effects_and_directions_are_drawn() {
    needs!(fuse, "ffmpeg");
    let frame = Frame::of(
        "2014",
        "<Text Vposition='-30'><Font Effect='border' EffectColor='FFFF0000' EffectSize='0.1'>a</Font></Text>\
         <Text Vposition='-10'><Font Effect='shadow' EffectColor='FF00FF00' EffectSize='0.6'>a</Font></Text>\
         <Text Direction='rtl' Vposition='30'>a<Font Color='FF0000FF'>!</Font></Text>\
         <Text Direction='ttb' Halign='right' Valign='top' Vposition='10'>a<Font Color='FFFFFF00'>bcd</Font></Text>",
    );
    frame.assert_edges(RED, [895, 140, 955, 210]);
    frame.assert_edges(GREEN, [965, 410, 1005, 460]);
    frame.assert_edges(BLUE, [880, 780, 920, 800]);
    frame.assert_edges(YELLOW, [1750, 155, 1800, 295]);
}

#[test]
fn a_subtitle_fades_in_and_out() {
    needs!(fuse, "ffmpeg");
    let scratch = Scratch::new();
    let fades = "FadeUpTime='125' FadeDownTime='00:00:01:000'";
    let mount = Mount::new(&film(&scratch, &document("Interop", fades, "<Text>a</Text>")));
    for (second, level) in [(0.25, 128), (0.75, 255), (1.75, 64)] {
        assert!(Frame::draw("subtitles=$0", &mount.at(ASS), second).has([level; 3], 925, 475), "at {second}");
    }
}

#[test]
fn every_character_is_drawn_in_both_files() {
    needs!(fuse, "ffmpeg");
    for words in [r"{laughs}{\alpha&HFF&}a{y:i}\", r"<b>a</b>< i >\Na\h-->&amp;\{<br>"] {
        let scratch = Scratch::new();
        let text = words.replace('&', "&amp;").replace('<', "&lt;");
        let texts = format!("<Text><Font Italic='yes'>a</Font>{text}<Font Italic='yes'>a</Font></Text>");
        let folder = film(&scratch, &document("Interop", "", &texts));
        let mount = Mount::new(&folder);
        let fonts = folder.join(names(&folder).iter().find(|name| folder.join(name).is_dir()).unwrap());
        let with_font = format!("subtitles=$0:fontsdir={}:force_style=Fontname=Test Boxes", fonts.display());
        let expected = 2 + words.replace(' ', "").len();
        assert_eq!(Frame::draw("ass=$0", &mount.at(ASS), 1.0).boxes(), expected, "{words} in ASS");
        assert_eq!(
            Frame::draw(&with_font, &mount.at("movies/Film.srt"), 1.0).boxes(),
            expected,
            "{words} in SRT"
        );
    }
}

/// Returns a track of a generated film as an asset of another. `element` is its name in the playlist.
fn track_of(folder: &Path, element: &str, path: &str) -> Asset {
    let playlist = fs::read_to_string(folder.join("CPL.xml")).unwrap();
    let (_, id) = playlist.split_once(element).unwrap().1.split_once("urn:uuid:").unwrap();
    Asset { id: id[..36].parse().unwrap(), path: path.into(), bytes: fs::read(folder.join(path)).unwrap() }
}

/// Writes an IMF package of one segment, with the tracks of a generated film. Each sequence of subtitles is a list of its
/// resources' entry points, durations and repeats.
fn imf(scratch: &Scratch, document: &str, sequences: &[&[[u64; 3]]]) -> std::path::PathBuf {
    let folder = film(scratch, document);
    let picture = track_of(&folder, "MainPicture", "picture1.mxf");
    let text = track_of(&folder, "MainSubtitle", "subtitles.mxf");
    let sequence = |name: &str, track: &Asset, resources: &[[u64; 3]]| {
        let mut xml = format!("<{name}><TrackId>{}</TrackId><ResourceList>", id((name, resources)).urn());
        for [entry, duration, repeats] in resources {
            xml += &format!(
                "<Resource><IntrinsicDuration>48</IntrinsicDuration><EntryPoint>{entry}</EntryPoint>\
                 <SourceDuration>{duration}</SourceDuration><RepeatCount>{repeats}</RepeatCount>\
                 <TrackFileId>{}</TrackFileId></Resource>",
                track.id.urn()
            );
        }
        xml + &format!("</ResourceList></{name}>")
    };
    let subtitles: String = sequences.iter().map(|each| sequence("SubtitlesSequence", &text, each)).collect();
    let xml = format!(
        "<CompositionPlaylist><Id>{}</Id><ContentTitle>Film</ContentTitle><EditRate>24 1</EditRate><SegmentList>\
         <Segment><SequenceList>{}{subtitles}</SequenceList></Segment></SegmentList></CompositionPlaylist>",
        id("imf").urn(),
        sequence("MainImageSequence", &picture, &[[0, 48, 1000]]),
    );
    let playlist = Asset { id: id("imf"), path: "CPL.xml".into(), bytes: xml.into() };
    Film::listing("Film", &[playlist, picture, text]).write(&scratch.at("imf"))
}

#[test]
fn imf_subtitles_play_in_turn_in_their_first_language() {
    needs!(fuse, "ffmpeg");
    let scratch = Scratch::new();
    let mount = Mount::new(&imf(&scratch, TTML, &[&[[0, 24, 1], [12, 12, 2]], &[[0, 48, 1]]]));
    let cue = |number, start, end| format!("{number}\n00:00:{start} --> 00:00:{end}\nab\ncdef\n\n");
    let expected = cue(1, "00,250", "00,750") + &cue(2, "01,000", "01,250") + &cue(3, "01,500", "01,750");
    assert_eq!(fs::read_to_string(mount.at("movies/Film.srt")).unwrap(), expected);
    let frame = Frame::draw("ass=$0", &mount.at(ASS), 1.6);
    frame.assert_edges(YELLOW, [510, 650, 600, 700]);
    frame.assert_edges(BLUE, [460, 800, 650, 850]);
}

#[test]
fn a_playlist_that_multiplies_its_cues_meets_a_limit() {
    needs!(fuse);
    let scratch = Scratch::new();
    let document = format!("<tt><body><p>{}</p></body></tt>", "a".repeat(50_000));
    let folder = imf(&scratch, &document, &[&[[0, 1, 48_000]]]);
    dcpfs!("play", &folder, "--player", "true").exits(0).says("more subtitles than the limit");
}

#[test]
fn play_says_what_it_cannot_show() {
    needs!(fuse);
    let good = document("Interop", "", "<Text>a</Text>");
    for (document, warning) in [
        (good.replace("<Text>a</Text>", "<Image>FONT</Image>"), "they are images"),
        (good.replace("00:00:02:00", "soon"), "TimeOut is no time"),
        (good.replace("FONT", "gone.ttf"), "their font is damaged or absent"),
        (good.replace("FONT", "subtitles.xml"), "another font"),
        (good.replace("<Font Id='F'", "<Font Id='G'"), "they load no font for their text"),
        (
            good.replace(">a<", ">ő\u{200f}aűő<"),
            "reel 1 lacks ő (U+0151), ű (U+0171), first shown at 0:00:00",
        ),
    ] {
        let scratch = Scratch::new();
        dcpfs!("play", film(&scratch, &document), "--player", "true").exits(0).says(warning);
    }
    let scratch = Scratch::new();
    assert!(!dcpfs!("play", film(&scratch, &good), "--player", "true").exits(0).stderr.contains("of reel"));
}
