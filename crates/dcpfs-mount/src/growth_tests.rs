//! Tests that work grows in proportion to the input, for inputs of every shape. Work is what a scan asks of
//! storage, the text of its findings, and what the tree lays out.

use std::fmt::Write;

use dcp::internals::catalog::{Library, TrackSource};
use dcp::internals::finding::Code;
use dcp::internals::storage::memory::{MemoryBackend, Operation};
use dcp::internals::testing::{Draft, id_of, noise, scan};
use dcp_format::Standard;
use dcp_format::hash::Hash;
use uuid::Uuid;

use crate::tree::{BY_TITLE, Inode, Layout, Tree};

const ROOT: Inode = 1;
const SMALL: usize = 40;
const FACTOR: usize = 8;

/// Asserts that work grows in proportion to the size of the input that `make` writes below `/d`. Returns the
/// tree of the larger input, whose size is `SMALL * FACTOR`.
#[track_caller]
fn grows_in_step(make: impl Fn(&MemoryBackend, usize)) -> Tree {
    let measure = |count| {
        let memory = MemoryBackend::new();
        make(&memory, count);
        let catalog = scan(&memory, &["/d"]);
        let tree =
            Tree::build(Library::new(catalog.sets, false), Layout::Library { list_views: false }, None);
        // Each entry is listed and then looked up, as `ls -l` does.
        for folder in [ROOT, tree.lookup(ROOT, BY_TITLE).unwrap()] {
            tree.list(folder, 0, |entry| tree.node(entry.inode).is_some());
        }
        let findings = catalog.findings.iter().chain(tree.library.all_findings());
        let calls = memory.calls();
        let bytes = calls.iter().map(|call| match call.operation {
            Operation::Read { length, .. } => length,
            _ => 0,
        });
        let work = [
            ("calls", calls.len()),
            ("bytes read", bytes.sum()),
            ("entries listed", memory.entries_listed()),
            ("bytes laid out", tree.bytes_laid_out() as usize),
            ("letters in findings", findings.map(|finding| finding.message.len()).sum()),
        ];
        (work, tree)
    };
    let (small, _) = measure(SMALL);
    let (large, tree) = measure(SMALL * FACTOR);
    for ((what, small), (_, large)) in small.into_iter().zip(large) {
        // The margin is for numbers that get longer.
        assert!(large <= small * FACTOR * 5 / 4, "{what}: {small}, and {large} for {FACTOR} times the input");
    }
    tree
}

fn count_in(tree: &Tree, folder: Inode) -> usize {
    let mut names = std::collections::HashSet::new();
    tree.list(folder, 0, |entry| names.insert(entry.name.to_lowercase()));
    names.len()
}

#[track_caller]
fn assert_shows(tree: &Tree, packages: usize, titles: usize) {
    assert_eq!(
        (count_in(tree, ROOT) - 2, count_in(tree, tree.lookup(ROOT, BY_TITLE).unwrap())),
        (packages, titles)
    );
}

fn with_file(draft: Draft, name: &str) -> Draft {
    draft.file(name, format!("{name:>40}").as_bytes())
}

#[test]
fn packages() {
    let tree = grows_in_step(|memory, count| {
        for number in 0..count {
            let reel = format!("reel{number}");
            let draft =
                with_file(Draft::new(number as u128), &reel).composition(&format!("T{number}"), [&*reel]);
            draft.write(memory, &format!("/d/{number}"));
        }
    });
    assert_shows(&tree, SMALL * FACTOR, SMALL * FACTOR);
}

#[test]
fn assets_in_a_package() {
    let tree = grows_in_step(|memory, count| {
        let names = (0..count).map(|number| format!("reel{number}/image.png"));
        names.fold(Draft::new(1), |draft, name| with_file(draft, &name)).write(memory, "/d");
    });
    assert_eq!(count_in(&tree, tree.lookup(ROOT, "d").unwrap()), SMALL * FACTOR + 3);
}

#[test]
fn titles_in_a_package() {
    let tree = grows_in_step(|memory, count| {
        let add = |draft: Draft, number| draft.composition(&format!("T{number}"), ["reel"]);
        (0..count).fold(with_file(Draft::new(1), "reel"), add).write(memory, "/d");
    });
    assert_shows(&tree, 1, SMALL * FACTOR);
}

#[test]
fn packing_lists_in_a_map() {
    let tree = grows_in_step(|memory, count| {
        let add = |draft: Draft, number| {
            let draft = if number == 0 { draft } else { draft.next_list() };
            with_file(draft, "reel").composition(&format!("T{number}"), ["reel"])
        };
        (0..count).fold(Draft::new(1), add).write(memory, "/d");
    });
    assert_eq!(tree.library.sets[0].packages.len(), SMALL * FACTOR);
    assert_shows(&tree, 1, SMALL * FACTOR);
}

#[test]
fn version_files_that_share_a_reel() {
    let tree = grows_in_step(|memory, count| {
        with_file(Draft::new(0), "reel").write(memory, "/d/original");
        for number in 1..=count {
            let draft = with_file(Draft::new(number as u128), "logo");
            draft.composition(&format!("T{number}"), ["logo", "reel"]).write(memory, &format!("/d/{number}"));
        }
    });
    assert_shows(&tree, SMALL * FACTOR + 1, SMALL * FACTOR);
    assert!(tree.library.titles.iter().all(|title| title.packages.len() == 2));
}

#[test]
fn originals_of_one_title() {
    let tree = grows_in_step(|memory, count| {
        let reels: Vec<String> = (0..count).map(|number| format!("reel{number}")).collect();
        for (reel, number) in reels.iter().zip(1..) {
            with_file(Draft::new(number), reel).write(memory, &format!("/d/{reel}"));
        }
        Draft::new(0).composition("Show", reels.iter().map(String::as_str)).write(memory, "/d/show");
    });
    let title = &tree.library.titles[0];
    assert_eq!((title.track_source, title.packages.len()), (TrackSource::Joined, SMALL * FACTOR + 1));
}

#[test]
fn rivals_for_a_name_and_for_a_uuid() {
    let tree = grows_in_step(|memory, count| {
        for number in 0..count {
            let draft = Draft::new(number as u128).file("reel", &noise(number as u64, 20));
            draft.composition("Title", ["reel"]).write(memory, &format!("/d/{number}/film"));
        }
    });
    assert_shows(&tree, SMALL * FACTOR, SMALL * FACTOR);
    assert!(tree.library.findings.iter().any(|finding| finding.code == Code::UuidConflict));
}

#[test]
fn copies_of_a_package() {
    let tree = grows_in_step(|memory, count| {
        for number in 0..count {
            with_file(Draft::new(1), "reel").write(memory, &format!("/d/{number}"));
        }
    });
    assert_eq!(tree.library.sets[0].all_volumes().count(), SMALL * FACTOR);
}

#[test]
fn renamed_files_of_one_size() {
    let tree = grows_in_step(|memory, count| {
        let names = || (0..count).map(|number| format!("image{number}"));
        names()
            .fold(Draft::new(1), |draft, name| with_file(draft, &format!("{name}.png")))
            .write(memory, "/d");
        for name in names() {
            memory.write(&format!("/d/{name} (1).png"), &memory.bytes(&format!("/d/{name}.png")));
            memory.remove(&format!("/d/{name}.png"));
        }
    });
    assert_eq!(tree.library.sets[0].files_found_elsewhere.len(), SMALL * FACTOR);
}

#[test]
fn missing_files_among_strangers_of_their_size() {
    let tree = grows_in_step(|memory, count| {
        let names = || (0..count).map(|number| format!("image{number}.png"));
        names().fold(Draft::new(1), |draft, name| with_file(draft, &name)).write(memory, "/d");
        for (name, seed) in names().zip(0..) {
            memory.remove(&format!("/d/{name}"));
            memory.write(&format!("/d/stranger{seed}.png"), &noise(seed, 40));
        }
    });
    assert_eq!(tree.library.sets[0].assets.iter().filter(|asset| asset.is_damaged).count(), SMALL * FACTOR);
}

/// Each volume holds the whole map, so here the input itself grows as the square. Only the calls can keep in step.
#[test]
fn volumes_of_a_set() {
    let calls = |count: usize| {
        let memory = MemoryBackend::new();
        let bytes = noise(0, count);
        let namespace = Standard::Smpte.map_namespace();
        let list = id_of("list");
        let reel = id_of("reel");
        let hash = Hash::sha1(&bytes);
        let listing = format!("<Asset><Id>{reel}</Id><Hash>{hash}</Hash><Size>{count}</Size></Asset>");
        let document = format!("<PackingList><Id>{list}</Id><AssetList>{listing}</AssetList></PackingList>");
        memory.write("/d/1/PKL.xml", document.as_bytes());
        let mut chunks = String::new();
        for (byte, index) in bytes.iter().zip(1..) {
            let position = format!("<VolumeIndex>{index}</VolumeIndex><Offset>{}</Offset>", index - 1);
            write!(chunks, "<Chunk><Path>reel.{index}</Path>{position}<Length>1</Length></Chunk>").unwrap();
            memory.write(&format!("/d/{index}/reel.{index}"), &[*byte]);
        }
        let map = format!(
            "<AssetMap xmlns='{namespace}'><Id>{}</Id><VolumeCount>{count}</VolumeCount><AssetList>\
             <Asset><Id>{list}</Id><PackingList>true</PackingList>\
             <ChunkList><Chunk><Path>PKL.xml</Path></Chunk></ChunkList></Asset>\
             <Asset><Id>{reel}</Id><ChunkList>{chunks}</ChunkList></Asset></AssetList></AssetMap>",
            Uuid::from_u128(1)
        );
        for index in 1..=count {
            let document = format!("<VolumeIndex xmlns='{namespace}'><Index>{index}</Index></VolumeIndex>");
            memory.write(&format!("/d/{index}/ASSETMAP.xml"), map.as_bytes());
            memory.write(&format!("/d/{index}/VOLINDEX.xml"), document.as_bytes());
        }
        let sets = scan(&memory, &["/d"]).sets;
        assert!(sets.len() == 1 && sets[0].is_complete() && sets[0].volumes.len() == count);
        memory.calls().len()
    };
    let small = calls(12);
    let large = calls(12 * FACTOR);
    assert!(large <= small * FACTOR * 5 / 4, "{small}, and {large}");
}
