//! Says what a check that has a private key could not look into, and why.

use dcp_format::composition::{Role, Track};

use super::frames::FrameChecks;
use crate::catalog::{Library, Title};
use crate::finding::{Code, Finding};

/// Returns a finding if a track of the title stayed encrypted. Without `frames`, the check was not meant to read them.
pub(super) fn finding(library: &Library, title: &Title, frames: Option<&FrameChecks>) -> Option<Finding> {
    let keys = title.keys.as_ref()?;
    let composition = library.composition(title);
    let why_closed = |track: &Track| {
        if let Err(cause) = keys.check(track.key_id) {
            return Some(cause.to_string());
        }
        // What the title lacks has a finding already.
        let id =
            track.id.as_ref().ok().filter(|&&id| title.lacks.iter().all(|lack| lack.asset != Some(id)))?;
        let is_text = [Role::Subtitles, Role::Captions].contains(&track.role);
        let is_opened = is_text || frames?.has_decrypted(library, *title.tracks.get(id)?);
        (!is_opened)
            .then(|| format!("dcpfs can't look into the {} of reel {}", track.role.name(), track.reel))
    };
    let cause = composition.tracks.iter().filter(|track| track.is_encrypted).find_map(why_closed)?;
    let message = format!("not all that is encrypted in \"{}\" was checked: {cause}", composition.title);
    let finding = Finding::new(Code::NotDecrypted, message).for_asset(library.asset(title.playlist).id);
    Some(finding.in_map(library.sets[title.playlist.set].map_path()))
}
