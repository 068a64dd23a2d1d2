//! `--key`: reads the private key of a KDM's recipient, and says which titles it does not open.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use dcp::internals::catalog::{Library, Title};
use dcp::internals::error::{Error, OrMachine};
use dcp::internals::platform::privacy;
use dcp_format::decryption::{MAX_KEY_FILE_SIZE, PrivateKey, UnusableKey};
use zeroize::Zeroizing;

/// Reads the key, if one was named. From then on the process leaves no core file.
pub fn read(path: Option<&Path>) -> Result<Option<Arc<PrivateKey>>, Error> {
    let Some(path) = path else { return Ok(None) };
    // Someone may give the key itself, which no message must repeat.
    if path.to_string_lossy().contains("PRIVATE KEY-----") {
        return Err(Error::Request("--key takes the name of the key's file, and not the key itself".into()));
    }
    privacy::forbid_dumps().or_cannot("protect the key in", path)?;
    // A buffer that grew would leave copies of the key behind.
    let mut bytes = Zeroizing::new(Vec::with_capacity(2 * MAX_KEY_FILE_SIZE));
    File::open(path)
        .and_then(|file| file.take(MAX_KEY_FILE_SIZE as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| {
            Error::Request(format!(
                "cannot read the key {}: {}",
                path.display(),
                dcp::internals::text::cause(&error)
            ))
        })?;
    let key = PrivateKey::parse(&bytes).map_err(|cause| {
        let advice = match cause {
            UnusableKey::HasPassphrase => {
                "To unlock it without writing it to a disk: --key <(openssl pkey -in FILE)"
            }
            UnusableKey::SeveralKeys => "Name a file with only the one that the KDM was made for.",
            _ => "--key takes the private key of the certificate that the KDM was made for.",
        };
        Error::Request(format!("{} {cause}. {advice}", path.display()))
    })?;
    Ok(Some(Arc::new(key)))
}

/// Returns a sentence if the key fits no KDM among the sources, and one for each title that it does not wholly open now.
pub fn complaints(library: &Library, key: &PrivateKey) -> Vec<String> {
    let mut complaints = Vec::new();
    if !library.kdms.iter().any(|file| file.kdm.is_for_key(key.thumbprint())) {
        complaints.push(format!(
            "the private key fits no KDM among the sources. Its certificate has the dnQualifier {}",
            key.thumbprint()
        ));
    }
    let complaint = |title: &Title| {
        let composition = library.composition(title);
        let keys = title.keys.as_ref()?;
        let mut encrypted = composition.tracks.iter().filter(|track| track.is_encrypted);
        let cause = encrypted.find_map(|track| keys.check(track.key_id).err())?;
        Some(format!("\"{}\" stays locked: {cause}", composition.title))
    };
    complaints.extend(library.titles.iter().filter_map(complaint));
    complaints
}

/// Fails if there are encrypted titles and the key opens no track of any, since a check with it would then add nothing.
pub fn check_opens_any(library: &Library, key: &PrivateKey) -> Result<(), Error> {
    if library.sets.is_empty() && !library.kdms.is_empty() {
        return Err(Error::Packages(
            "nothing was checked: the sources have only KDMs. Name the film too.".into(),
        ));
    }
    let mut encrypted =
        library.titles.iter().filter_map(|title| Some((title, title.keys.as_ref()?))).peekable();
    let is_plain = encrypted.peek().is_none();
    let is_any_open = encrypted.any(|(title, keys)| {
        library.composition(title).tracks.iter().any(|track| keys.check(track.key_id).is_ok())
    });
    if is_plain || is_any_open {
        return Ok(());
    }
    let causes = complaints(library, key).join(". ");
    Err(Error::Packages(format!(
        "nothing was checked: {causes}. Without --key, all but the inside is checked."
    )))
}
