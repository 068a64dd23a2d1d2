//! One to three random faults in a sound package, and all commands against a model of what they may then do.
//!
//! `DCPFS_TEST_SEEDS=5000` tries more.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

use fastrand::Rng;

use super::packages::*;
use crate::support::*;
use crate::{dcpfs, needs};

const SEEDS: u64 = 120;

#[derive(Clone)]
struct File {
    bytes: Vec<u8>,
    /// The name that these bytes had in the sound package.
    origin: String,
    is_flipped: bool,
    is_grown: bool,
    is_cut: bool,
}

/// The files of all sources, as they were and as they are.
struct Model {
    film: Film,
    sources: Vec<PathBuf>,
    sound: BTreeMap<PathBuf, File>,
    files: BTreeMap<PathBuf, File>,
    /// What was done, for the message of a test that fails.
    story: String,
}

impl Model {
    /// One volume, two volumes, or two copies of one.
    fn new(scratch: &Scratch, seed: u64) -> Self {
        let film = two_languages();
        let sources = match seed % 3 {
            0 => vec![film.write(&scratch.at("a"))],
            1 => film.cut(&scratch.at("cut"), 2),
            _ => vec![film.write(&scratch.at("a")), film.write(&scratch.at("b"))],
        };
        let mut rng = Rng::with_seed(seed);
        let has_lengths = rng.bool();
        let mut sound = BTreeMap::new();
        for source in &sources {
            if !has_lengths {
                strip_from_maps(source, "Length");
            }
            for origin in names(source) {
                let (path, is_flipped, is_grown, is_cut) = (source.join(&origin), false, false, false);
                sound.insert(
                    path.clone(),
                    File { bytes: fs::read(path).unwrap(), origin, is_flipped, is_grown, is_cut },
                );
            }
        }
        let story = format!("seed {seed}, Lengths: {has_lengths}");
        let mut model = Self { film, sources, files: sound.clone(), sound, story };
        for _ in 0..rng.usize(1..=3) {
            model.add_fault(&mut rng);
        }
        model.sound.keys().for_each(|path| fs::remove_file(path).unwrap());
        model.files.iter().for_each(|(path, file)| write(path, &file.bytes));
        model
    }

    fn add_fault(&mut self, rng: &mut Rng) {
        let [path, other] = [(); 2].map(|()| rng.choice(self.files.keys()).unwrap().clone());
        let mut file = self.files.remove(&path).unwrap();
        let place = rng.usize(..file.bytes.len());
        let new_name = path.with_file_name(format!("copy of {}", file.origin));
        let fault = rng.choice(["delete", "cut", "grow", "flip", "rename", "swap", "duplicate"]).unwrap();
        self.story += &format!("\n{fault} {path:?} ({place}, {other:?})");
        match fault {
            "delete" => return,
            "cut" => {
                file.bytes.truncate(place.max(1));
                file.is_cut = true;
            }
            "grow" => {
                let place = if rng.bool() { place } else { file.bytes.len() };
                file.bytes
                    .splice(place..place, vec![rng.choice([0, b'\n', b'x']).unwrap(); rng.usize(1..100)]);
                file.is_grown = true;
            }
            "flip" => {
                file.bytes[place] ^= 1 << rng.u8(..8);
                file.is_flipped = true;
            }
            "rename" => {
                self.files.insert(new_name, file);
                return;
            }
            "swap" => {
                if let Some(other) = self.files.get_mut(&other) {
                    std::mem::swap(&mut file, other);
                }
            }
            _ => {
                self.files.insert(if rng.bool() { new_name } else { other }, file.clone());
            }
        }
        self.files.insert(path, file);
    }

    /// Each of the asset's files in each copy, as it was and as it is.
    fn files_of<'a>(&'a self, asset: &'a Asset) -> impl Iterator<Item = (&'a File, Option<&'a File>)> {
        let own = self.sound.iter().filter(|(_, file)| file.origin.starts_with(&asset.path));
        own.map(|(path, file)| (file, self.files.get(path)))
    }

    fn is_unchanged(&self) -> bool {
        self.sound.iter().all(|(path, was)| self.files.get(path).is_some_and(|is| is.bytes == was.bytes))
    }

    /// A surplus at the end costs no byte. Nothing vouches for the packing list, so it need only be there.
    fn is_intact(&self, asset: &Asset) -> bool {
        self.files_of(asset).all(|(was, is)| {
            is.is_some_and(|is| {
                is.bytes.starts_with(&was.bytes) || is.origin == "PKL.xml" && was.origin == "PKL.xml"
            })
        })
    }

    fn needs_hash_to_tell(&self, asset: &Asset) -> bool {
        let is_altered = |file: &File| {
            let is_edited_document = file.origin.ends_with(".xml") && (file.is_grown || file.is_cut);
            file.is_flipped || file.is_grown && file.is_cut || is_edited_document
        };
        // A later chunk has no Id inside.
        let is_other_chunk = |(was, is): (&File, Option<&File>)| {
            is.is_some_and(|is| {
                let is_alike = is.origin.ends_with(".part2") && is.bytes.len() == was.bytes.len();
                is.origin != was.origin && (was.origin.ends_with(".part2") || is_alike)
            })
        };
        self.files.values().any(|file| file.origin.starts_with(&asset.path) && is_altered(file))
            || self.files_of(asset).any(is_other_chunk)
    }

    fn run(&self, command: &[&str], last: Option<&PathBuf>) -> Outcome {
        let outcome = run(std::process::Command::new(program()).args(command).args(&self.sources).args(last));
        assert!(matches!(outcome.code, Some(0..=2)), "{}\n{outcome:?}", self.story);
        outcome
    }
}

fn for_each_model(check: impl Fn(&Scratch, &Model)) {
    for seed in 0..std::env::var("DCPFS_TEST_SEEDS").map_or(SEEDS, |count| count.parse().unwrap()) {
        let scratch = Scratch::new();
        check(&scratch, &Model::new(&scratch, seed));
    }
}

#[test]
fn verify_passes_only_if_every_asset_is_intact() {
    for_each_model(|_, model| {
        let outcome = model.run(&["verify"], None);
        let is_right = match outcome.code {
            Some(0) => model.film.assets.iter().all(|asset| model.is_intact(asset)),
            _ => !model.is_unchanged(),
        };
        assert!(is_right, "{}\n{}", model.story, outcome.stdout);
    });
}

#[test]
fn a_join_that_succeeds_leaves_the_package() {
    for_each_model(|scratch, model| {
        let joined = scratch.at("joined");
        let outcome = model.run(&["join"], Some(&joined));
        if outcome.code != Some(0) {
            assert!(!model.is_unchanged() && !joined.join(MAP).exists(), "{}\n{outcome:?}", model.story);
            return;
        }
        let verified = dcpfs!("verify", joined);
        assert_eq!(verified.code, Some(0), "{}\n{}", model.story, verified.stdout);
        let files: Vec<Vec<u8>> =
            walk(&joined).iter().map(|name| fs::read(joined.join(name)).unwrap()).collect();
        for asset in &model.film.assets[1..] {
            assert!(files.contains(&asset.bytes), "{}\n{} is not there", model.story, asset.path);
        }
    });
}

#[test]
fn a_mount_gives_the_right_bytes_or_an_error() {
    needs!(fuse);
    for_each_model(|_, model| {
        if model.run(&["ls", "--json"], None).json()["sets"][0]["assets"][0].is_null() {
            return;
        }
        let mount = Mount::with(&model.sources, &["--allow-missing", "--library"]);
        let served = names(&mount.at("by-uuid"));
        for asset in model.film.assets.iter().filter(|asset| !model.needs_hash_to_tell(asset)) {
            for name in served.iter().filter(|name| name.starts_with(&asset.id.to_string())) {
                let (bytes, has_ended) = read_until_error(&mount.at("by-uuid").join(name));
                let is_right = if has_ended { bytes == asset.bytes } else { asset.bytes.starts_with(&bytes) };
                assert!(is_right, "{}\n{} gave {} bytes", model.story, asset.path, bytes.len());
                assert!(has_ended || !model.is_unchanged(), "{}", model.story);
            }
        }
    });
}
