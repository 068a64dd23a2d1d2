//! A drive with a random mix of films and strangers meets a run that is short of room, has a bad source, or is killed.

use std::collections::BTreeSet;
use std::fs;

use fastrand::Rng;

use super::*;
use crate::{dcpfs, needs};

/// `DCPFS_TEST_SEEDS` asks for more.
const SEEDS: u64 = 60;

struct Case {
    random: Rng,
    scratch: Scratch,
    film: Film,
    source: PathBuf,
    drive: PathBuf,
    /// The names that `copy` tries, in its order.
    folders: Vec<String>,
    /// The files that are bad copies, each with the bytes that it should have.
    bad_copies: BTreeMap<String, Vec<u8>>,
    /// The volumes of each package on the drive.
    packages: Vec<Vec<PathBuf>>,
}

impl Case {
    fn new(seed: u64, scratch: Scratch) -> Self {
        let film = Film::sized("Film", 100_000);
        let suffixed = format!("Film.{}", &film.id.to_string()[..8]);
        let mut case = Self {
            random: Rng::with_seed(seed),
            source: film.write(&scratch.at("Film")),
            drive: scratch.folder("drive"),
            folders: vec!["Film".into(), suffixed.clone(), format!("{suffixed}.2")],
            bad_copies: BTreeMap::new(),
            packages: Vec::new(),
            film,
            scratch,
        };
        for name in case.folders.clone() {
            case.fill(&name);
        }
        case.packages.retain(|volumes| verifies(volumes));
        case
    }

    fn fill(&mut self, name: &str) {
        let (folder, elsewhere) = (self.drive.join(name), self.scratch.at(&format!("other half of {name}")));
        let volumes = match self.random.u8(..10) {
            0 => return,
            1 => vec![self.film.write(&folder)],
            2 | 3 => {
                self.film.write(&folder);
                (0..self.random.u8(1..3)).for_each(|_| self.damage(name));
                vec![folder.clone()]
            }
            4 => cut_with_plain_names(&self.film, [folder.clone(), elsewhere]).into(),
            5 => cut_with_plain_names(&self.film, [elsewhere, folder.clone()]).into(),
            6 => vec![other_edition(&self.film).write(&folder)],
            7 => vec![with_dub(&self.film).write(&folder)],
            8 => vec![Film::sized("Other", 100_000).write(&folder)],
            _ => {
                write(&folder.join("picture.mxf"), vec![7; [100_000, 5][self.random.usize(..2)]]);
                Vec::new()
            }
        };
        self.packages.push(volumes);
        if self.random.bool() {
            write(&folder.join(["notes.txt", "reel/picture.mxf"][self.random.usize(..2)]), "mine");
        }
    }

    fn damage(&mut self, name: &str) {
        let file = self.random.choice(names(&self.source)).unwrap();
        let (path, right) = (self.drive.join(name).join(&file), fs::read(self.source.join(&file)).unwrap());
        let offset = self.random.usize(..right.len());
        write(&path, &right);
        match self.random.u8(..3) {
            0 => flip_bit(&path, offset as u64),
            1 => resize(&path, offset as u64),
            _ => fs::remove_file(&path).unwrap(),
        }
        self.bad_copies.insert(format!("{name}/{file}"), right);
    }

    fn arguments(&mut self) -> Vec<PathBuf> {
        let mut folders: Vec<PathBuf> = self.folders.iter().map(|name| self.drive.join(name)).collect();
        self.random.shuffle(&mut folders);
        let (command, rest): (&str, Vec<PathBuf>) = match self.random.u8(..6) {
            0 => ("join", folders[..1].into()),
            1 => ("split", folders[..1].into()),
            2 => ("split", [&folders[..2], &["--volume-size=70K".into()]].concat()),
            3 => ("copy", vec![self.drive.clone(), "--title=Film".into()]),
            _ => ("copy", vec![self.drive.clone()]),
        };
        [vec![command.into(), self.source.clone()], rest].concat()
    }

    /// The program, with something that keeps it from finishing.
    fn hindered_program(&mut self) -> Command {
        let call = self.random.choice(["pwrite64", "fsync", "renameat", "renameat2", "unlinkat"]).unwrap();
        let when = self.random.u8(1..=if call == "fsync" { 14 } else { 3 });
        match self.random.u8(..4) {
            0 => tampered(&format!("{call}:error=ENOSPC:when={when}+")),
            1 => {
                flip_bit(&self.source.join(self.random.choice(["picture.mxf", "sound.mxf"]).unwrap()), 3000);
                Command::new(program())
            }
            _ => tampered(&format!("{call}:signal=KILL:when={when}")),
        }
    }

    /// Runs the command with `first`, and then once more, unhindered.
    fn check(&mut self, seed: u64, mut first: Command, make_room: impl Fn()) -> Option<i32> {
        let (arguments, before) = (self.arguments(), contents(&self.drive));
        let assert_nothing_is_lost = |outcome: &Outcome| {
            let context = format!("seed {seed}: {arguments:?}: {outcome:?}");
            assert!(matches!(outcome.code, None | Some(0 | 1 | 3)), "{context}");
            let now = contents(&self.drive);
            for (path, old) in &before {
                let is_mended =
                    arguments[0] == Path::new("copy") && now.get(path) == self.bad_copies.get(path);
                assert!(
                    now.get(path).is_some_and(|new| new == old || is_mended),
                    "{path} is lost: {context}"
                );
            }
            assert!(self.packages.iter().all(|volumes| verifies(volumes)), "a package is lost: {context}");
        };
        assert_nothing_is_lost(&run(first.args(&arguments)));

        self.film.write(&self.source);
        make_room();
        let outcome = run(Command::new(program()).args(&arguments));
        assert_nothing_is_lost(&outcome);
        let now = contents(&self.drive);
        let folder_of = |path: &String| path.split('/').next().unwrap().to_owned();
        let changed = now.iter().filter(|&(path, bytes)| before.get(path) != Some(bytes));
        let written: BTreeSet<String> = changed.map(|(path, _)| folder_of(path)).collect();
        if arguments[0] == Path::new("copy") && !outcome.stdout.contains("is in the way") {
            assert_eq!(outcome.code, Some(0), "seed {seed}: {outcome:?}");
            assert!(written.len() <= 1, "seed {seed}: two runs wrote to {written:?}");
            let has_film = |name: &String| {
                now.get(&format!("{name}/picture.mxf")) == Some(&self.film.picture().bytes)
                    && verifies(&[self.drive.join(name)])
            };
            assert!(names(&self.drive).iter().any(has_film), "seed {seed}: {outcome:?}");
        }
        outcome.code
    }
}

fn verifies(volumes: &[PathBuf]) -> bool {
    !volumes.is_empty() && dcpfs!("verify", volumes[0], volumes[volumes.len() - 1]).code == Some(0)
}

fn seeds() -> u64 {
    std::env::var("DCPFS_TEST_SEEDS").map_or(SEEDS, |count| count.parse().unwrap())
}

#[test]
fn every_file_is_unchanged_or_mended_after_a_fault_and_after_the_next_run() {
    needs!("strace");
    let mut last_codes = BTreeSet::new();
    for seed in 0..seeds() {
        let mut case = Case::new(seed, Scratch::new());
        let first = case.hindered_program();
        last_codes.insert(case.check(seed, first, || ()));
    }
    assert_eq!(last_codes, [Some(0), Some(3)].into());
}

mod as_root {
    use super::*;

    #[test]
    fn every_file_is_unchanged_or_mended_on_a_drive_that_is_nearly_full() {
        needs!(root);
        for seed in 0..seeds() / 2 {
            let scratch = Scratch::new();
            let drive = Cleared::tmpfs(&scratch.at("drive"), 2 << 20);
            let resize_drive = |size: u64| {
                succeed(Command::new("mount").arg(format!("-oremount,size={size}")).arg(&drive.0));
            };
            let mut case = Case::new(seed, scratch);
            let space = rustix::fs::statvfs(&drive.0).unwrap();
            resize_drive((space.f_blocks - space.f_bfree + case.random.u64(1..40)) * space.f_frsize);
            case.check(seed, Command::new(program()), || resize_drive(2 << 20));
            drop(drive);
        }
    }
}
