//! The rules on what the scan knows of a title. They read no track file.

use dcp_format::composition::Role;

use crate::catalog::{Library, Title};
use crate::check::verdict::Verdict;
use crate::finding::{Code, Finding};

pub fn is_incomplete(library: &Library, title: &Title) -> Option<Finding> {
    let is_incomplete = Verdict::of(library, title, &[]).is_own_fault();
    is_incomplete.then(|| Finding::new(Code::IncompleteTitle, format!("it lacks {}", title.lacks_in_words())))
}

pub fn needs_original(library: &Library, title: &Title) -> Option<Finding> {
    let needs_original = Verdict::of(library, title, &[]) == Verdict::NeedsOriginal;
    needs_original.then(|| Finding::new(Code::NeedsOriginal, "it needs its original version (OV)"))
}

/// Finds a key Id on the picture or the sound, whose key the title lacks. Locked subtitles are only left out of a preview.
pub fn is_encrypted(library: &Library, title: &Title) -> Option<Finding> {
    let tracks = library.composition(title).tracks.iter();
    let mut encrypted =
        tracks.filter(|track| track.is_encrypted && (track.role.is_picture() || track.role == Role::Sound));
    let cause = encrypted.find_map(|track| match &title.keys {
        Some(keys) => keys.check_now_or_later(track.key_id).err().map(|cause| cause.to_string()),
        None => Some("only a cinema server with its KDM can play it".into()),
    })?;
    Some(Finding::new(Code::EncryptedTitle, format!("it is encrypted, and {cause}")))
}

/// Finds a title that lacks nothing, and that is still not shown because no package has it.
pub fn is_in_no_packing_list(library: &Library, title: &Title) -> Option<Finding> {
    let is_unlisted = !library.shows(title) && Verdict::of(library, title, &[]).is_whole();
    is_unlisted.then(|| Finding::new(Code::NotInPackingList, "it is in no packing list"))
}
