//! Lists the documents, fonts and images of a title's subtitles and captions, in a folder for each reel and track.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::io;
use std::sync::Arc;

use dcp_format::composition::{Role, Track};

use super::subtitle_track::{SubtitleFile, SubtitleTrack};
use crate::catalog::{Library, Title};
use crate::read::Fetcher;

/// The most fonts and images that are listed again because several reels play one track file. Past it, such a reel
/// gets only the document.
const MAX_REPEATED: usize = 20_000;
/// The longest language tag that goes into a folder's name.
const MAX_LANGUAGE: usize = 35;

/// Returns the files of every track that is present, whole and not locked, with paths such as `reel-1/font.ttf` and
/// `reel-1-captions-en/captions.xml`. This waits for the drives, and fails only if a file can't be read.
pub fn subtitle_files(
    library: &Library,
    title: &Title,
    fetcher: &Arc<Fetcher>,
) -> io::Result<Vec<SubtitleFile>> {
    let mut files = Vec::new();
    let mut tracks = HashMap::new();
    let mut folder_counts = HashMap::new();
    let mut repeated = 0;
    for track in &library.composition(title).tracks {
        let Some(mut folder) = folder_name(track) else { continue };
        // A track that is left out counts too, so that the others keep their names when it arrives.
        let count = *folder_counts.entry(folder.clone()).and_modify(|count| *count += 1).or_insert(1);
        if count > 1 {
            folder += &format!("_{count}");
        }
        let Some(&asset) = track.id.as_ref().ok().and_then(|id| title.tracks.get(id)) else { continue };
        let is_repeat = tracks.contains_key(&asset);
        if let Entry::Vacant(entry) = tracks.entry(asset) {
            entry.insert(SubtitleTrack::read(library, title, asset, fetcher)?);
        }
        let Ok(SubtitleTrack { document, resources, .. }) = &tracks[&asset] else { continue };
        if is_repeat {
            repeated += resources.len();
        }
        let resources = if is_repeat && repeated > MAX_REPEATED { &[] } else { &resources[..] };
        for file in [document].into_iter().chain(resources) {
            files.push(SubtitleFile { path: format!("{folder}/{}", file.path), ..file.clone() });
        }
    }
    Ok(files)
}

/// Returns the name of a track's folder, which has no underscore, or `None` if the track has no text.
fn folder_name(track: &Track) -> Option<String> {
    let is_tag = |language: &&str| {
        language.len() <= MAX_LANGUAGE && language.chars().all(|c| c.is_ascii_alphanumeric() || c == '-')
    };
    let reel = track.reel;
    match (track.role, track.language.as_deref().filter(is_tag)) {
        (Role::Subtitles, _) => Some(format!("reel-{reel}")),
        (Role::Captions, Some(language)) => {
            Some(format!("reel-{reel}-captions-{}", language.to_ascii_lowercase()))
        }
        (Role::Captions, None) => Some(format!("reel-{reel}-captions")),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use dcp_format::testing::timed_text_file;
    use uuid::Uuid;

    use super::*;
    use crate::storage::memory::MemoryBackend;
    use crate::testing::{Draft, id_of, scan};

    fn track(element: &str, file: &str, language: &str) -> String {
        format!("<{element}><Id>{}</Id><Language>{language}</Language></{element}>", id_of(file))
    }

    /// Returns the path and bytes of each subtitle file of a title with these reels.
    fn files_of(draft: Draft, reels: &[String]) -> Vec<(String, Vec<u8>)> {
        let reels: String =
            reels.iter().map(|reel| format!("<Reel><AssetList>{reel}</AssetList></Reel>")).collect();
        let id = id_of("cpl.xml");
        let playlist =
            format!("<CompositionPlaylist><Id>{id}</Id><ReelList>{reels}</ReelList></CompositionPlaylist>");
        let memory = MemoryBackend::new();
        draft.file("cpl.xml", playlist.as_bytes()).write(&memory, "film");
        let library = Library::new(scan(&memory, &["film"]).sets, true);
        let fetcher = Fetcher::new(Duration::from_secs(30));
        let files = subtitle_files(&library, &library.titles[0], &fetcher).unwrap();
        files
            .into_iter()
            .map(|file| (file.path, fetcher.read(&file.asset.copies, file.range).unwrap()))
            .collect()
    }

    #[test]
    fn interop_files_lie_where_their_document_names_them() {
        let document = b"<DCSubtitle><LoadFont URI='../Fonts/A.TTF'/><LoadFont URI='gone.ttf'/>\
                         <Image>1.png</Image><Image>./1.png</Image></DCSubtitle>";
        let draft = Draft::new(1)
            .file("s/en/a.xml", document)
            .file("s/fonts/a.ttf", b"font")
            .file("s/en/1.png", b"image");
        let expected = [("en/a.xml", &document[..]), ("Fonts/A.TTF", b"font"), ("en/1.png", b"image")];
        assert_eq!(
            files_of(draft, &[track("MainSubtitle", "s/en/a.xml", "en")]),
            expected.map(|(path, bytes)| (format!("reel-1/{path}"), bytes.to_vec()))
        );
    }

    #[test]
    fn each_track_has_a_folder_and_one_that_is_absent_or_encrypted_is_left_out() {
        let image = (Uuid::from_u128(7), b"\x89PNG image".to_vec());
        let mut encrypted = timed_text_file(b"", &[]);
        encrypted.extend(0x060e2b34_02040101_0d010301_027e0100_u128.to_be_bytes().into_iter().chain([0]));
        let draft = Draft::new(1)
            .file("a.mxf", &timed_text_file(b"<tt/>", std::slice::from_ref(&image)))
            .file("b.mxf", &timed_text_file(b"<b/>", &[]))
            .file("c.mxf", &encrypted);
        let captions = |file, language| track("ClosedCaption", file, language);
        let reels = [
            track("MainSubtitle", "c.mxf", "") + &captions("gone.mxf", "en") + &captions("b.mxf", "EN"),
            track("MainSubtitle", "a.mxf", "") + &captions("b.mxf", "../x"),
        ];
        let expected = [
            (format!("reel-1-captions-en_2/{}.xml", id_of("b.mxf")), b"<b/>".to_vec()),
            (format!("reel-2/{}.xml", id_of("a.mxf")), b"<tt/>".to_vec()),
            (format!("reel-2/{}.png", image.0), image.1),
            (format!("reel-2-captions/{}.xml", id_of("b.mxf")), b"<b/>".to_vec()),
        ];
        assert_eq!(files_of(draft, &reels), expected);
    }

    #[test]
    fn many_reels_of_one_file_do_not_multiply_its_images() {
        let images: Vec<_> = (0..300).map(|number| (Uuid::from_u128(number), Vec::new())).collect();
        let draft = Draft::new(1).file("a.mxf", &timed_text_file(b"<tt/>", &images));
        let files = files_of(draft, &vec![track("MainSubtitle", "a.mxf", ""); 300]);
        assert_eq!(files.iter().filter(|(path, _)| path.ends_with(".xml")).count(), 300);
        assert!(files.len() <= 600 + MAX_REPEATED);
    }
}
