//! Reads the certificates that `--screen` names.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use dcp::internals::check::keys::Screen;
use dcp::internals::error::Error;
use dcp::internals::text;
use dcp_format::certificate_file;

/// Reads each `[NAME=]CERTIFICATE`. Files with one name make one screen, and a file without a name goes by its path.
pub fn read(arguments: &[OsString]) -> Result<Vec<Screen>, Error> {
    let mut screens: Vec<Screen> = Vec::new();
    for argument in arguments {
        let (name, path) = split(argument);
        let screen = read_one(name.to_string_lossy().into(), path).map_err(|cause| {
            Error::Request(format!("cannot use {} as a screen's certificate: {cause}", path.display()))
        })?;
        match screens.iter_mut().find(|other| other.name == screen.name) {
            Some(other) => other.extend(screen),
            None => screens.push(screen),
        }
    }
    Ok(screens)
}

/// Puts the `word` for a screen before its name, unless the name starts with that word. Of a path, only the end is kept.
pub fn label(word: &str, name: &str) -> String {
    let name = name.rmatch_indices('/').nth(1).map_or(name, |(place, _)| &name[place + 1..]);
    if name.to_lowercase().starts_with("screen") { name.into() } else { format!("{word} {name}") }
}

/// Returns the name and the path. A file's own name may have a `=`, as a dnQualifier does.
fn split(argument: &OsStr) -> (&OsStr, &Path) {
    let bytes = argument.as_bytes();
    match bytes.iter().position(|&byte| byte == b'=') {
        Some(end @ 1..) if !Path::new(argument).exists() => {
            (OsStr::from_bytes(&bytes[..end]), OsStr::from_bytes(&bytes[end + 1..]).as_ref())
        }
        _ => (argument, argument.as_ref()),
    }
}

fn read_one(name: String, path: &Path) -> Result<Screen, String> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(certificate_file::MAX_SIZE + 1).read_to_end(&mut bytes))
        .map_err(|error| text::cause(&error))?;
    let advice = match path.extension().and_then(OsStr::to_str).map(str::to_lowercase).as_deref() {
        Some("zip") => ". Unpack it, and name the .pem or .crt file in it",
        Some("p7b" | "p7c") => ". Convert it with: openssl pkcs7 -print_certs",
        _ => "",
    };
    let certificates = certificate_file::parse(&bytes).map_err(|error| format!("{error}{advice}"))?;
    Screen::new(name, &certificates)
        .ok_or_else(|| "it has only the certificates of authorities. Name the server's own".into())
}
