//! Gives packages and titles folder names that are safe and unique.

use std::collections::{HashMap, HashSet};

use dcp_format::chunk_path::fold;

use crate::catalog::{Library, Title, VolumeSet};
use crate::text;

/// The most bytes that a name keeps. That leaves room within 255 for a UUID before it and a suffix after it.
const MAX_LENGTH: usize = 200;

/// The names that the last call of `assign` gave, by each request's key and wanted name.
pub type AssignedNames = HashMap<(String, String), String>;

/// The name that a package or title wants for its folder.
pub struct NameRequest {
    /// What identifies the package or title from one tree to the next.
    pub key: String,
    pub name: String,
    /// What is added to the name when several want it.
    pub suffix: String,
    /// Whether this request alone takes its suffix in a clash, and leaves the plain name to the other.
    pub gives_way: bool,
}

/// Returns a unique name for each request. Requests that clash all get their suffixes, so that none passes for the only
/// one. A request that is in `assigned` keeps the name that it had.
pub fn assign(requests: &[NameRequest], reserved: &[&str], assigned: &mut AssignedNames) -> Vec<String> {
    let safe: Vec<String> = requests.iter().map(|request| make_safe(&request.name)).collect();
    let mut rivals: HashMap<(String, bool), usize> = HashMap::new();
    for (name, request) in safe.iter().zip(requests) {
        *rivals.entry((fold(name), true)).or_default() += 1;
        *rivals.entry((fold(name), false)).or_default() += usize::from(!request.gives_way);
    }
    let key_of = |request: &NameRequest| (request.key.clone(), request.name.clone());
    let mut taken: HashSet<String> = reserved.iter().copied().map(fold).collect();
    let held = requests
        .iter()
        .map(|request| assigned.remove(&key_of(request)).filter(|name| taken.insert(fold(name))));
    let held: Vec<Option<String>> = held.collect();
    // For each name with its suffix, the last number that was put after it.
    let mut attempts: HashMap<String, usize> = HashMap::new();
    let choose = |((request, safe), held): ((&NameRequest, &String), Option<String>)| {
        if let Some(held) = held {
            return held;
        }
        if rivals[&(fold(safe), request.gives_way)] == 1 && taken.insert(fold(safe)) {
            return safe.clone();
        }
        let suffixed = format!("{safe}.{}", request.suffix);
        let attempt = attempts.entry(fold(&suffixed)).or_default();
        loop {
            *attempt += 1;
            let name = if *attempt == 1 { suffixed.clone() } else { format!("{suffixed}.{attempt}") };
            if taken.insert(fold(&name)) {
                return name;
            }
        }
    };
    let names: Vec<String> = requests.iter().zip(&safe).zip(held).map(choose).collect();
    *assigned = requests.iter().map(key_of).zip(names.iter().cloned()).collect();
    names
}

/// Returns the name as one path segment that shells, terminals and Windows shares all take as it is.
pub fn make_safe(name: &str) -> String {
    let is_unsafe = |c: char| text::is_unprintable(c) || "/\\:*?\"<>|".contains(c);
    let replaced = name.replace(is_unsafe, "_");
    let end = (0..=MAX_LENGTH.min(replaced.len())).rfind(|&end| replaced.is_char_boundary(end)).unwrap_or(0);
    let is_edge = |c: char| c == '.' || c.is_whitespace();
    match replaced[..end].trim_start_matches(|c| c == '-' || is_edge(c)).trim_end_matches(is_edge) {
        "" => "untitled".into(),
        safe => safe.into(),
    }
}

/// Returns the first eight digits of a UUID.
pub fn short(id: uuid::Uuid) -> String {
    format!("{:08x}", id.as_fields().0)
}

pub fn request_for_set(set: &VolumeSet) -> NameRequest {
    NameRequest { key: set.key.to_string(), name: set.name(), suffix: short(set.map().id), gives_way: false }
}

/// Returns a name for each set's folder, as a mounted library would give them.
pub fn package_names(library: &Library) -> Vec<String> {
    let requests: Vec<NameRequest> = library.sets.iter().map(|set| request_for_set(set)).collect();
    assign(&requests, &[], &mut AssignedNames::new())
}

fn title_name(library: &Library, title: &Title) -> String {
    make_safe(&library.composition(title).title)
}

/// Returns whether `by-title` would show the title under this name, with or without its suffix.
pub fn is_name_of(library: &Library, title: &Title, name: &str) -> bool {
    let safe = title_name(library, title);
    name == safe || name == format!("{safe}.{}", short(library.asset(title.playlist).id))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names(requests: &[(&str, &str)], assigned: &mut AssignedNames) -> Vec<String> {
        let request = |&(key, name): &(&str, &str)| NameRequest {
            key: key.into(),
            name: name.into(),
            suffix: key[..1].into(),
            gives_way: false,
        };
        assign(&requests.iter().map(request).collect::<Vec<_>>(), &["by-uuid"], assigned)
    }

    #[test]
    fn rivals_and_reserved_names_get_suffixes() {
        let requests = [("a", "Film"), ("b", "FILM"), ("b2", "film"), ("c", "by-uuid"), ("d", "other")];
        assert_eq!(
            names(&requests, &mut AssignedNames::new()),
            ["Film.a", "FILM.b", "film.b.2", "by-uuid.c", "other"]
        );
    }

    #[test]
    fn a_folder_keeps_its_name_when_another_wants_it() {
        let mut assigned = AssignedNames::new();
        names(&[("b", "film")], &mut assigned);
        assert_eq!(names(&[("a", "film"), ("b", "film")], &mut assigned), ["film.a", "film"]);
    }

    #[test]
    fn any_text_becomes_one_visible_segment() {
        assert_eq!(make_safe("../a/\u{1b}[2J<b> "), "_a__[2J_b_");
        assert_eq!(make_safe(".."), "untitled");
        assert_eq!(make_safe("-rf"), "rf");
        assert_eq!(make_safe(&"日".repeat(100)), "日".repeat(66));
    }
}
