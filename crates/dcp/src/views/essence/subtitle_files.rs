//! Each reel's documents, fonts and images of subtitles and captions, taken out of their track files.

use std::io;

use dcp_format::composition::Role;

use crate::essence::{SubtitleFile, subtitle_files};
use crate::views::folder::Folder;
use crate::views::source::TitleSource;
use crate::views::view::{Slice, View};

pub fn exists(source: &TitleSource<'_>) -> io::Result<bool> {
    let mut tracks = source.composition().tracks.iter();
    let has_key =
        |key_id| source.title.keys.as_ref().is_some_and(|keys| keys.check_now_or_later(key_id).is_ok());
    Ok(tracks.any(|track| {
        [Role::Subtitles, Role::Captions].contains(&track.role)
            && (!track.is_encrypted || has_key(track.key_id))
    }))
}

pub fn fill(source: &TitleSource<'_>) -> io::Result<Folder> {
    let mut folder = Folder::default();
    for SubtitleFile { path, asset, range } in subtitle_files(source.library, source.title, source.fetcher)? {
        folder.add_file(
            &path,
            View::Slice(Slice { asset: asset.with_own_identity(), span: range.clone(), range }),
        );
    }
    Ok(folder)
}
