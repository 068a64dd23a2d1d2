//! Formats words and numbers for people to read.

use std::borrow::Cow;
use std::fmt::Display;
use std::time::{Duration, SystemTime};

use dcp_format::chunk_path::fold;

/// Returns whether a terminal would act on the character, or reorder the line around it, instead of showing it.
pub fn is_unprintable(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Returns the text as one line that is safe to print, whatever a package put in it.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_unprintable) {
        return text.into();
    }
    let show = |c: char| if is_unprintable(c) { c.escape_default().to_string() } else { c.to_string() };
    text.chars().map(show).collect()
}

/// Returns the value as indented JSON that is as safe to print as `printable` text.
pub fn json(value: &impl serde::Serialize) -> String {
    // Serialising fails only on keys that are not text, and all of ours are.
    let plain = serde_json::to_string_pretty(value).unwrap_or_default();
    let mut json = String::new();
    // JSON escapes the first 32 control characters and leaves the others, which can only be within strings.
    for c in plain.chars().chain(['\n']) {
        match c {
            '\u{7f}'.. if is_unprintable(c) => json += &format!("\\u{:04x}", u32::from(c)),
            _ => json.push(c),
        }
    }
    json
}

/// Returns a path or title as it must be typed in a shell.
pub fn quoted(word: impl AsRef<std::ffi::OsStr>) -> String {
    let word = word.as_ref();
    let start = if word.as_encoded_bytes().starts_with(b"-") { "./" } else { "" };
    let plain = word.to_str().filter(|word| !word.contains(is_unprintable));
    match plain.and_then(|word| shlex::try_quote(word).ok()) {
        Some(quoted) => format!("{start}{quoted}"),
        None => format!("{start}$'{}'", word.as_encoded_bytes().escape_ascii()),
    }
}

/// Returns whether the text has each of the words, in any case and order, with or without accents. It is false if there are no words.
pub fn has_words(text: &str, words: &str) -> bool {
    let plain = |text: &str| fold(text).replace(|c| ('\u{300}'..='\u{36f}').contains(&c), "");
    let (text, words) = (plain(text), plain(words));
    !words.trim().is_empty() && words.split_whitespace().all(|word| text.contains(word))
}

/// Returns a number with its noun, such as "1 asset" or "2 assets".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// Joins the items with commas.
pub fn list(items: impl IntoIterator<Item = impl Display>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

/// Lists the first five items and counts the others, as in "a, b, c, d, e and 7 more".
pub fn first_few(items: impl IntoIterator<Item = impl Display>) -> String {
    const SHOWN: usize = 5;
    let mut items = items.into_iter();
    let first = list(items.by_ref().take(SHOWN));
    match items.count() {
        0 => first,
        more => format!("{first} and {more} more"),
    }
}

/// Lists the first few different letters, as in "ő (U+0151), ű (U+0171)". The numbers tell apart those that look alike.
pub fn letters(letters: impl IntoIterator<Item = char>) -> String {
    let mut seen = std::collections::HashSet::new();
    let different = letters.into_iter().filter(|&c| seen.insert(c));
    first_few(different.map(|c| format!("{c} (U+{:04X})", u32::from(c))))
}

/// Formats ascending numbers as ranges, such as "1-3,5".
pub fn ranges(numbers: &[u32]) -> String {
    let runs = numbers.chunk_by(|a, b| a + 1 == *b).map(|run| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => list(run),
    });
    runs.collect::<Vec<_>>().join(",")
}

/// Names volumes by their ascending indexes, as in "volume 2" or "volumes 1-3,5".
pub fn volumes(indexes: &[u32]) -> String {
    format!("volume{} {}", if indexes.len() == 1 { "" } else { "s" }, ranges(indexes))
}

/// Formats a size in powers of 1000, as drives are sold.
pub fn size(bytes: u64) -> String {
    const UNITS: [&str; 6] = ["kB", "MB", "GB", "TB", "PB", "EB"];
    let mut amount = bytes as f64;
    let mut unit = None;
    for larger in UNITS {
        if amount >= 1000.0 {
            amount /= 1000.0;
            unit = Some(larger);
        }
    }
    match unit {
        Some(unit) => format!("{amount:.2} {unit}"),
        None => format!("{bytes} B"),
    }
}

/// Says that waiting for a drive was given up after `timeout`.
pub fn hung(timeout: Duration) -> String {
    let time = humantime::format_duration(timeout);
    format!("a drive does not answer after {time}")
}

/// Returns an error's message without its "(os error 2)".
pub fn cause(error: &std::io::Error) -> String {
    let text = error.to_string();
    match text.split_once(" (os error") {
        Some((words, _)) if error.raw_os_error().is_some() => words.to_lowercase(),
        _ => text.trim_end().to_owned(),
    }
}

/// Writes a time in a film, in whole seconds, as in "1:32:10".
pub fn time(seconds: f64) -> String {
    let seconds = seconds as u64;
    format!("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}

/// Formats a time as in "2024-01-01 00:00 UTC".
pub fn utc(time: SystemTime) -> String {
    // A time zone can move a date past the years that `humantime` formats.
    let last = SystemTime::UNIX_EPOCH + Duration::from_secs(253_402_300_799);
    let text = humantime::format_rfc3339_seconds(time.clamp(SystemTime::UNIX_EPOCH, last)).to_string();
    format!("{} {} UTC", &text[..10], &text[11..16])
}

#[cfg(test)]
mod tests {
    #[test]
    fn sizes_are_in_powers_of_a_thousand() {
        let sizes = [999, 1000, 967_970, u64::MAX].map(super::size);
        assert_eq!(sizes, ["999 B", "1.00 kB", "967.97 kB", "18.45 EB"]);
    }

    #[test]
    fn control_characters_are_spelt_out() {
        assert_eq!(super::printable("é\u{1b}[2J\n\u{9b}\u{202e}"), "é\\u{1b}[2J\\n\\u{9b}\\u{202e}");
    }
}
