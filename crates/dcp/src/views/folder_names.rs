//! Safe, unique folder names for packages and titles.

use std::collections::{HashMap, HashSet};

use dcp_format::chunk_path::fold;

use crate::catalog::{Library, Title, VolumeSet};
use crate::text;

/// Leaves room in a 255-byte name for a UUID before it and a suffix after it.
const MAX_LENGTH: usize = 200;

/// What each key got in the last tree, for the name that it wished then.
pub type Holders = HashMap<(String, String), String>;

pub struct Wish {
    /// Identifies the wisher from one tree to the next.
    pub key: String,
    pub name: String,
    /// Added when several want one name.
    pub suffix: String,
    /// It takes its suffix beside a rival, and does not make that take its own.
    pub gives_way: bool,
}

/// Rivals all get their suffixes, so that none passes for the only one. A holder keeps its name.
pub fn assign(wishes: &[Wish], reserved: &[&str], holders: &mut Holders) -> Vec<String> {
    let safe: Vec<String> = wishes.iter().map(|wish| make_safe(&wish.name)).collect();
    let mut rivals: HashMap<(String, bool), usize> = HashMap::new();
    for (name, wish) in safe.iter().zip(wishes) {
        *rivals.entry((fold(name), true)).or_default() += 1;
        *rivals.entry((fold(name), false)).or_default() += usize::from(!wish.gives_way);
    }
    let holder = |wish: &Wish| (wish.key.clone(), wish.name.clone());
    let mut taken: HashSet<String> = reserved.iter().copied().map(fold).collect();
    let held =
        wishes.iter().map(|wish| holders.remove(&holder(wish)).filter(|name| taken.insert(fold(name))));
    let held: Vec<Option<String>> = held.collect();
    // For each name with its suffix, the last number that was put after it.
    let mut attempts: HashMap<String, usize> = HashMap::new();
    let choose = |((wish, safe), held): ((&Wish, &String), Option<String>)| {
        if let Some(held) = held {
            return held;
        }
        if rivals[&(fold(safe), wish.gives_way)] == 1 && taken.insert(fold(safe)) {
            return safe.clone();
        }
        let suffixed = format!("{safe}.{}", wish.suffix);
        let attempt = attempts.entry(fold(&suffixed)).or_default();
        loop {
            *attempt += 1;
            let name = if *attempt == 1 { suffixed.clone() } else { format!("{suffixed}.{attempt}") };
            if taken.insert(fold(&name)) {
                return name;
            }
        }
    };
    let names: Vec<String> = wishes.iter().zip(&safe).zip(held).map(choose).collect();
    *holders = wishes.iter().map(holder).zip(names.iter().cloned()).collect();
    names
}

/// One path segment that shells, terminals and Windows shares all take as it is.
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

pub fn short(id: uuid::Uuid) -> String {
    format!("{:08x}", id.as_fields().0)
}

pub fn wish_of(set: &VolumeSet) -> Wish {
    Wish { key: set.key.to_string(), name: set.name(), suffix: short(set.map().id), gives_way: false }
}

/// A name for each set's folder, as a library would give them.
pub fn package_names(library: &Library) -> Vec<String> {
    let wishes: Vec<Wish> = library.sets.iter().map(|set| wish_of(set)).collect();
    assign(&wishes, &[], &mut Holders::new())
}

fn title_name(library: &Library, title: &Title) -> String {
    make_safe(&library.composition(title).title)
}

/// Whether `by-title` would show the title under this name, alone or among rivals.
pub fn is_name_of(library: &Library, title: &Title, name: &str) -> bool {
    let safe = title_name(library, title);
    name == safe || name == format!("{safe}.{}", short(library.asset(title.playlist).id))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names(wishes: &[(&str, &str)], holders: &mut Holders) -> Vec<String> {
        let wish = |&(key, name): &(&str, &str)| Wish {
            key: key.into(),
            name: name.into(),
            suffix: key[..1].into(),
            gives_way: false,
        };
        assign(&wishes.iter().map(wish).collect::<Vec<_>>(), &["by-uuid"], holders)
    }

    #[test]
    fn rivals_and_reserved_names_get_suffixes() {
        let wishes = [("a", "Film"), ("b", "FILM"), ("b2", "film"), ("c", "by-uuid"), ("d", "other")];
        assert_eq!(
            names(&wishes, &mut Holders::new()),
            ["Film.a", "FILM.b", "film.b.2", "by-uuid.c", "other"]
        );
    }

    #[test]
    fn a_holder_keeps_its_name_when_a_rival_arrives() {
        let mut holders = Holders::new();
        names(&[("b", "film")], &mut holders);
        assert_eq!(names(&[("a", "film"), ("b", "film")], &mut holders), ["film.a", "film"]);
    }

    #[test]
    fn any_text_becomes_one_visible_segment() {
        assert_eq!(make_safe("../a/\u{1b}[2J<b> "), "_a__[2J_b_");
        assert_eq!(make_safe(".."), "untitled");
        assert_eq!(make_safe("-rf"), "rf");
        assert_eq!(make_safe(&"日".repeat(100)), "日".repeat(66));
    }
}
