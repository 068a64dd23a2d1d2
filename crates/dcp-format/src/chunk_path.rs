//! Works out which files a chunk's Path could mean. Each such reading is relative to the volume, and none can leave
//! it.

use caseless::Caseless;
use percent_encoding::percent_decode_str;
use unicode_normalization::UnicodeNormalization;

const MAX_PATH: usize = 4000;

/// Why a chunk's Path is refused. The message completes a sentence that starts with the Path.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum PathError {
    #[error("is empty")]
    Empty,
    #[error("is absolute")]
    Absolute,
    #[error("starts with a drive letter")]
    DriveLetter,
    #[error("is a URL")]
    Url,
    #[error("leads out of the volume")]
    Escapes,
    #[error("is no possible file name")]
    Impossible,
}

/// Returns the paths that a Path could mean: the literal one, then with backslashes as separators, then with percent
/// escapes decoded. None has a `.`, `..` or empty segment.
pub fn readings(path: &str) -> Result<Vec<String>, PathError> {
    let is_name = |segment: &str| !matches!(segment, "" | "." | "..");
    if is_portable(path) && path.len() <= MAX_PATH && path.split('/').all(is_name) {
        return Ok(vec![path.to_owned()]);
    }
    let relative = strip_file_scheme(path);
    let slashed = relative.replace('\\', "/");
    // Text that any writer would mean as a way out is refused, even if a file has that very name.
    let with_slashes = normalise(&slashed)?;
    if !relative.contains(['\\', '%']) {
        return Ok(vec![with_slashes]);
    }
    let decoded =
        percent_decode_str(&slashed).decode_utf8().ok().and_then(|decoded| normalise(&decoded).ok());
    let mut readings: Vec<String> =
        [normalise(relative).ok(), Some(with_slashes), decoded].into_iter().flatten().collect();
    readings.dedup();
    Ok(readings)
}

/// Removes a `file:` scheme. `file:///a`, `file://a` and `file:a` all mean `a` on the volume, never on the host.
fn strip_file_scheme(path: &str) -> &str {
    match path.split_at_checked("file:".len()) {
        Some((scheme, rest)) if scheme.eq_ignore_ascii_case("file:") => rest.trim_start_matches('/'),
        _ => path,
    }
}

fn normalise(path: &str) -> Result<String, PathError> {
    match path.as_bytes() {
        [b'/', ..] => return Err(PathError::Absolute),
        [letter, b':', b'/', ..] if letter.is_ascii_alphabetic() => return Err(PathError::DriveLetter),
        bytes if bytes.len() > MAX_PATH || bytes.contains(&0) => return Err(PathError::Impossible),
        _ if path.split_once("://").is_some_and(|(scheme, _)| !scheme.contains('/')) => {
            return Err(PathError::Url);
        }
        _ => {}
    }
    let mut segments = Vec::new();
    for segment in path.split('/') {
        match segment {
            "" | "." => {}
            ".." => {
                segments.pop().ok_or(PathError::Escapes)?;
            }
            name => segments.push(name),
        }
    }
    if segments.is_empty() {
        return Err(PathError::Empty);
    }
    Ok(segments.join("/"))
}

/// Case-folds a name. The result is equal for names that differ only in case or in how their accents are composed.
pub fn fold(name: &str) -> String {
    if name.is_ascii() { name.to_ascii_lowercase() } else { name.nfd().default_case_fold().nfd().collect() }
}

/// Returns whether the path has only the characters that the Basic Map Profile allows.
pub fn is_portable(path: &str) -> bool {
    // A fold has no early exit, so the compiler can test many bytes at a time.
    path.bytes()
        .fold(true, |is_so, byte| is_so & (byte.is_ascii_alphanumeric() | matches!(byte, b'-'..=b'/' | b'_')))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_is_relative_to_the_volume() {
        for path in ["a/b", "./a//b", "c/../a/b", "file:///a/b", "file://a/b", "FILE:a/b"] {
            assert_eq!(readings(path).unwrap(), ["a/b"], "{path}");
        }
        assert_eq!(readings("a\\b%20c").unwrap(), ["a\\b%20c", "a/b%20c", "a/b c"]);
        assert_eq!(readings("%2e%2e/a").unwrap(), ["%2e%2e/a"]);
        assert_eq!(readings("%2Fetc%2Fpasswd").unwrap(), ["%2Fetc%2Fpasswd"]);
    }

    #[test]
    fn names_match_by_case_folding() {
        for (a, b) in [("οδος", "ΟΔΟΣ"), ("Straße", "STRASSE"), ("ﬁlm", "FILM"), ("É", "e\u{301}")]
        {
            assert_eq!(fold(a), fold(b));
        }
        assert_ne!(fold("é"), fold("e"));
    }

    #[test]
    fn ways_out_are_refused() {
        for (path, error) in [
            ("", PathError::Empty),
            ("a/..", PathError::Empty),
            ("/etc/passwd", PathError::Absolute),
            ("\\\\server\\a", PathError::Absolute),
            ("G:\\a", PathError::DriveLetter),
            ("file:///C:/a", PathError::DriveLetter),
            ("https://example.com/a", PathError::Url),
            ("a/../../b", PathError::Escapes),
            ("..\\b", PathError::Escapes),
            ("file:///../b", PathError::Escapes),
        ] {
            assert_eq!(readings(path), Err(error), "{path}");
        }
    }
}
