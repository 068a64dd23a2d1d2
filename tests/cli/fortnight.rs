//! `mount --check`: a festival's fortnight through one mount, and what a mount without `--watch` does.

use std::fs;
use std::io::Write;
use std::os::fd::AsRawFd;
use std::path::PathBuf;
use std::process::Command;

use crate::support::*;
use crate::{dcpfs, needs};

const POND: &str = "Pond_SHR_20260101_OV";
const NEW_POND: &str = "Pond_SHR_20260108_OV";
/// Each film's tracks have about this many bytes. Its headers, the record and the kernel's requests have far fewer.
const FILM_SIZE: u64 = 3_900_000;

/// What `generators/fortnight.py` writes, and the two folders that it is delivered to.
struct Festival(Scratch);

impl Festival {
    fn new() -> Self {
        let scratch = Scratch::new();
        succeed(python_with_keys().args(["-m", "generators.fortnight"]).arg(scratch.at("post")));
        Self(scratch)
    }

    fn mount(&self, flags: &[&str]) -> Mount {
        let screen = |name: &str, folder: &str| {
            format!("--screen={name}={}", self.0.at(&format!("post/{folder}/leaf.pem")).display())
        };
        let screens = [screen("One", "screen1"), screen("Two", "screen2")];
        let flags = [flags, &["--check", &screens[0], &screens[1]]].concat();
        Mount::with(&[self.0.folder("incoming"), self.0.folder("shelf")], &flags)
    }

    /// Shows `platters` as `shelf`. Decay changes neither of a file's times, which only such a mount lets a test imitate.
    fn mount_shelf(&self) -> ForeignMount {
        let mut bindfs = Command::new("bindfs");
        bindfs.args(["-f", "--no-allow-other", "--ctime-from-mtime"]).arg(self.0.folder("platters"));
        ForeignMount::start(&mut bindfs, &self.0.at("shelf"))
    }

    fn decay(&self, path: &str) {
        let track = self.0.at("platters").join(path);
        let modified = fs::metadata(&track).unwrap().modified().unwrap();
        flip_bit(&track, 1_000_000);
        open_to_write(&track).set_modified(modified).unwrap();
    }

    fn deliver(&self, name: &str) -> PathBuf {
        let path = self.0.at("incoming").join(name);
        rename(&self.0.at("post").join(name), &path);
        path
    }
}

/// A mount, and what it is expected to show.
struct Watch {
    mount: Mount,
    bytes_read: u64,
}

impl Watch {
    fn new(mount: Mount) -> Self {
        Self { mount, bytes_read: 0 }
    }

    /// Waits until the overview has these rows, and then asserts what the folders list.
    #[track_caller]
    fn expect(&self, rows: &[&str], ready: &[&str], one: &[&str], two: &[&str]) {
        let shown = || verdicts_in(&read_csv(&self.mount.at("titles.csv")));
        let folders = || ["ready", "by-screen/One", "by-screen/Two"].map(|it| names(&self.mount.at(it)));
        let mut last = Default::default();
        eventually(&format!("it shows {rows:?}, {ready:?}, {one:?} and {two:?}"), || {
            let now = (shown(), folders());
            if now != last {
                println!("It shows {now:?}");
            }
            last = now;
            last.0 == rows && last.1 == [ready, one, two]
        });
        let page = fs::read_to_string(self.mount.at("index.html")).unwrap();
        assert_eq!(page.matches("<tr data-verdict=").count(), rows.len());
    }

    /// Asserts how many films have been read since the last call.
    #[track_caller]
    fn assert_has_read(&mut self, films: u64) {
        let total =
            bytes_read_in(&fs::read_to_string(format!("/proc/{}/io", self.mount.daemon.id())).unwrap());
        let bytes = total - std::mem::replace(&mut self.bytes_read, total);
        assert!((films * FILM_SIZE * 9 / 10..(films + 1) * FILM_SIZE * 9 / 10).contains(&bytes), "{bytes}");
    }

    fn cell(&self, title: &str, heading: &str) -> String {
        let rows = read_csv(&self.mount.at("titles.csv"));
        rows.iter().find(|row| row["Title"] == title).unwrap()[heading].clone()
    }
}

#[test]
fn a_fortnight_through_one_mount() {
    needs!(fuse, "bindfs", "zip");
    let festival = Festival::new();
    let at = |path: &str| festival.0.at(path);
    let _shelf = festival.mount_shelf();
    let mut watch = Watch::new(festival.mount(&["--watch"]));
    watch.expect(&[], &[], &[], &[]);

    // The first film arrives.
    let pond = festival.deliver("pond");
    let pond_ready = &*format!("{POND}: ready");
    watch.expect(&[pond_ready], &[POND], &[POND], &[POND]);
    watch.assert_has_read(1);

    // A download stops halfway, and is completed later.
    let archive =
        fs::read(pack(r#"zip -qr0 "$out" "$film""#, &at("post/meadow"), &at("meadow.zip"))).unwrap();
    let (start, rest) = archive.split_at(archive.len() / 2);
    write(&at("incoming/meadow.zip"), start);
    watch.expect(&["incoming/meadow.zip: CAN'T BE OPENED", pond_ready], &[POND], &[POND], &[POND]);
    assert!(watch.cell("incoming/meadow.zip", "Remarks").contains("cut off"));
    watch.assert_has_read(0);
    fs::OpenOptions::new().append(true).open(at("incoming/meadow.zip")).unwrap().write_all(rest).unwrap();
    let plain = ["Meadow", POND];
    watch.expect(&["Meadow: ready", pond_ready], &plain, &plain, &plain);
    watch.assert_has_read(1);

    // One title will not play, and a version file comes before its original.
    festival.deliver("quarry");
    festival.deliver("lantern-vf");
    let (quarry, meadow) = ("Quarry: WILL NOT PLAY", "Meadow: ready");
    watch.expect(&[quarry, "Lantern_VF: needs its original", meadow, pond_ready], &plain, &plain, &plain);
    eventually("Quarry is checked", || !watch.cell("Quarry", "Checked").is_empty());
    watch.assert_has_read(1);
    copy_folder(&at("post/lantern"), &at("shelf/lantern"));
    let (lantern, version) = ("Lantern: ready", "Lantern_VF: ready");
    let plain = ["Lantern", "Lantern_VF", "Meadow", POND];
    watch.expect(&[quarry, lantern, version, meadow, pond_ready], &plain, &plain, &plain);
    watch.assert_has_read(1);

    // An encrypted film is ready to ingest at once, and a screen gets it only with its KDM.
    festival.deliver("harbour");
    let ready = [&["Harbour"], &plain[..]].concat();
    let rows = |harbour: &'static str| [quarry, harbour, lantern, version, meadow, pond_ready];
    watch.expect(&rows("Harbour: needs a KDM"), &ready, &plain, &plain);
    watch.assert_has_read(1);
    festival.deliver("kdms/two-expired.xml");
    festival.deliver("kdms/one.xml");
    let (one, two) = ([&ready[..], &["one.xml"]].concat(), [&ready[..], &["two-later.xml"]].concat());
    watch.expect(&rows("Harbour: has a KDM"), &ready, &one, &plain);
    eventually("both KDMs are judged", || watch.cell("Harbour", "Keys").ends_with("Two: KDM EXPIRED"));
    festival.deliver("kdms/two-later.xml");
    watch.expect(&rows("Harbour: has a KDM"), &ready, &one, &two);
    assert!(watch.cell("Harbour", "Keys").contains("Two: from 20"));
    watch.assert_has_read(0);

    // A film is delivered again. The first delivery is then written to, and removed.
    festival.deliver("pond-again");
    let (harbour, new_pond) = ("Harbour: has a KDM", &*format!("{NEW_POND}: ready"));
    let expect = |watch: &Watch, rows: &[&str], ready: &[&str]| {
        watch.expect(rows, ready, &[ready, &["one.xml"]].concat(), &[ready, &["two-later.xml"]].concat());
    };
    let both = [&ready[..], &[NEW_POND]].concat();
    expect(&watch, &[quarry, harbour, lantern, version, meadow, pond_ready, new_pond], &both);
    assert_eq!([POND, NEW_POND].map(|it| watch.cell(it, "Edition")), ["earlier delivery", "LATER DELIVERY"]);
    watch.assert_has_read(1);
    flip_bit(&pond.join("sound1.mxf"), 500_000);
    let ready = ["Harbour", "Lantern", "Lantern_VF", "Meadow", NEW_POND];
    let damaged = format!("{POND}: DAMAGED");
    expect(&watch, &[&damaged, new_pond, quarry, harbour, lantern, version, meadow], &ready);
    watch.assert_has_read(0);
    fs::remove_dir_all(pond).unwrap();
    expect(&watch, &[quarry, harbour, lantern, version, meadow, new_pond], &ready);

    // A file decays. Only reading finds that, and the mount learns of it from the record.
    festival.decay("lantern/picture1.mxf");
    dcpfs!("check", "--older-than", "1day", at("shelf")).exits(0).says("Not read again");
    dcpfs!("check", "--older-than", "1ms", at("shelf")).exits(1).says("hash-mismatch");
    let last_rows = ["Lantern: DAMAGED", "Lantern_VF: DAMAGED", quarry, harbour, meadow, new_pond];
    let ready = ["Harbour", "Meadow", NEW_POND];
    expect(&watch, &last_rows, &ready);
    watch.assert_has_read(0);

    // After a restart, all is known from the first moment.
    let is_judged = |title: &&str| !watch.cell(title, "Sound").is_empty();
    eventually("the damaged titles are judged", || ["Lantern", "Lantern_VF"].iter().all(is_judged));
    let table = fs::read(watch.mount.at("titles.csv")).unwrap();
    drop(watch);
    let mut watch = Watch::new(festival.mount(&["--watch"]));
    assert_bytes(&watch.mount.at("titles.csv"), &table);
    expect(&watch, &last_rows, &ready);
    watch.assert_has_read(0);
    assert_same_package(&at("post/meadow"), &watch.mount.at("by-screen/Two/Meadow"));
}

/// Holds a title's folder open, as a server does that ingests it, and returns what asserts that it can still be read.
fn start_ingest(mount: &Mount, title: &str) -> impl Fn() + use<> {
    let folder = fs::File::open(mount.at("by-screen/One").join(title)).unwrap();
    move || {
        assert_eq!(
            fs::read(format!("/proc/self/fd/{}/picture1.mxf", folder.as_raw_fd())).unwrap().len() >> 20,
            2
        )
    }
}

#[test]
fn a_further_copy_does_not_take_a_title_away() {
    needs!(fuse);
    let festival = Festival::new();
    let (meadow, copy) = (festival.deliver("meadow"), festival.0.at("post/copy"));
    let watch = Watch::new(festival.mount(&["--watch"]));
    let expect = |rows: &[&str], ready: &[&str]| watch.expect(rows, ready, ready, ready);
    expect(&["Meadow: ready"], &["Meadow"]);
    let ingest = start_ingest(&watch.mount, "Meadow");

    copy_folder(&meadow, &copy);
    flip_bit(&copy.join("picture1.mxf"), 500_000);
    let copy = festival.deliver("copy");
    expect(&["incoming/copy: DAMAGED", "Meadow: ready"], &["Meadow"]);
    ingest();
    assert_same_package(&meadow, &watch.mount.at("ready/Meadow"));
    flip_bit(&copy.join("picture1.mxf"), 500_000);
    eventually("both copies count", || {
        read_csv(&watch.mount.at("titles.csv")).iter().any(|row| row["Delivery"].ends_with("and 1 more"))
    });
    expect(&["Meadow: ready"], &["Meadow"]);
    ingest();
    [meadow, copy].iter().for_each(|folder| flip_bit(&folder.join("picture1.mxf"), 500_000));
    expect(&["Meadow: DAMAGED"], &[]);
}

#[test]
fn a_read_from_ready_never_turns_to_a_copy_that_has_not_passed() {
    needs!(fuse);
    let festival = Festival::new();
    let (meadow, bad) = (festival.deliver("meadow"), festival.0.at("post/bad"));
    copy_folder(&meadow, &bad);
    flip_bit(&bad.join("picture1.mxf"), 500_000);
    let watch = Watch::new(festival.mount(&["--watch", "--no-passthrough"]));
    let ready = ["Meadow"];
    watch.expect(&["Meadow: ready"], &ready, &ready, &ready);
    let track = watch.mount.open("ready/Meadow/picture1.mxf");
    fs::remove_dir_all(meadow).unwrap();
    festival.deliver("bad");
    watch.expect(&["Meadow: DAMAGED"], &[], &[], &[]);
    eventually("it has a date", || !watch.cell("Meadow", "Checked").is_empty());
    assert_errno(read_at(&track, 500_000, 1), 5);
}

#[test]
fn decay_that_verify_finds_takes_a_title_away_and_an_old_record_does_not_bring_it_back() {
    needs!(fuse, "bindfs");
    let festival = Festival::new();
    let _shelf = festival.mount_shelf();
    rename(&festival.0.at("post/meadow"), &festival.0.at("platters/meadow"));
    let watch = Watch::new(festival.mount(&["--watch", "--verify"]));
    let ready = ["Meadow"];
    watch.expect(&["Meadow: ready"], &ready, &ready, &ready);
    let record = record_folder().join("checks.sqlite");
    let backup = fs::read(&record).unwrap();

    festival.decay("meadow/picture1.mxf");
    assert_errno(fs::read(watch.mount.at("ready/Meadow/picture1.mxf")), 5);
    watch.expect(&["Meadow: DAMAGED"], &[], &[], &[]);
    dcpfs!("ls", festival.0.at("shelf")).says("DAMAGED");

    write(&record.with_extension("new"), backup);
    rename(&record.with_extension("new"), &record);
    festival.deliver("pond");
    watch.expect(&["Meadow: DAMAGED", &format!("{POND}: ready")], &[POND], &[POND], &[POND]);
}

#[test]
fn other_checks_and_a_record_that_comes_and_goes_disturb_no_ingest() {
    needs!(fuse);
    let festival = Festival::new();
    let (_, version) = (festival.deliver("lantern"), festival.deliver("lantern-vf"));
    let mut watch = Watch::new(festival.mount(&["--watch"]));
    let mut ready = vec!["Lantern", "Lantern_VF"];
    let mut expect = |watch: &Watch, arrival: Option<&'static str>| {
        ready.extend(arrival);
        let rows: Vec<String> = ready.iter().map(|title| format!("{title}: ready")).collect();
        watch.expect(&rows.iter().map(String::as_str).collect::<Vec<_>>(), &ready, &ready, &ready);
    };
    expect(&watch, None);
    watch.assert_has_read(1);
    let ingest = start_ingest(&watch.mount, "Lantern_VF");
    dcpfs!("check", version).exits(0).says("needs its original");
    assert_eq!(
        dcpfs!("ls", "--json", festival.0.at("incoming")).titles()[1]["last_check"]["verdict"],
        "ready"
    );

    let away = festival.0.at("record");
    rename(&record_folder(), &away);
    // The mount may have begun a new record in this moment.
    eventually("the record is out of reach", || {
        let _ = fs::remove_dir_all(record_folder());
        fs::write(record_folder(), "no folder").is_ok()
    });
    festival.deliver("meadow");
    expect(&watch, Some("Meadow"));
    fs::remove_file(record_folder()).unwrap();
    festival.deliver("pond");
    expect(&watch, Some(POND));
    watch.assert_has_read(2);
    ingest();
    dcpfs!("ls", festival.0.at("incoming/meadow")).says(": ready");
    assert_eq!(watch.mount.log().matches("record of checks").count(), 1);
}

#[test]
fn a_title_that_will_not_play_does_not_come_along_with_its_version_file() {
    needs!(fuse);
    let festival = Festival::new();
    let version = volumes_py("supplement", &festival.deliver("quarry"), &festival.0.at("shelf/vf"), &[]);
    let hash = || {
        base64_digest(
            &aws_lc_rs::digest::SHA1_FOR_LEGACY_USE_ONLY,
            &fs::read(version.join("CPL_vf.xml")).unwrap(),
        )
    };
    let old_hash = hash();
    edit(&version.join("CPL_vf.xml"), "<EntryPoint>24<", "<EntryPoint>00<");
    edit(&version.join("PKL_vf.xml"), &old_hash, &hash());
    let watch = Watch::new(festival.mount(&[]));
    let ready = ["Quarry_VF"];
    watch.expect(&["Quarry: WILL NOT PLAY", "Quarry_VF: ready"], &ready, &ready, &ready);
    assert_eq!(dcpfs!("check", "--json", watch.mount.at("by-screen/One")).exits(0).titles().len(), 1);
}

#[test]
fn without_watch_a_title_leaves_when_its_files_change() {
    needs!(fuse);
    let festival = Festival::new();
    let pond = festival.deliver("pond");
    rename(&festival.0.at("post/meadow"), &festival.0.at("shelf/meadow"));
    let watch = Watch::new(festival.mount(&["--no-record"]));
    let both = ["Meadow", POND];
    watch.expect(&["Meadow: ready", &format!("{POND}: ready")], &both, &both, &both);
    let status = watch.mount.status();
    assert_eq!((&status["checking"], &status["titles"][0]["ready"]), (&true.into(), &true.into()));

    flip_bit(&pond.join("picture1.mxf"), 500_000);
    watch.expect(&[&format!("{POND}: CHANGED"), "Meadow: ready"], &["Meadow"], &["Meadow"], &["Meadow"]);
    assert!(!watch.mount.at("ready").join(POND).exists() && !record_folder().exists());
}

mod as_root {
    use super::*;

    #[test]
    fn damage_that_a_full_disk_could_not_record_takes_a_title_away() {
        needs!(root, fuse, "bindfs");
        let festival = Festival::new();
        let (_state, _shelf) = (Cleared::tmpfs(&record_folder(), 1 << 20), festival.mount_shelf());
        rename(&festival.0.at("post/meadow"), &festival.0.at("platters/meadow"));
        let watch = Watch::new(festival.mount(&["--watch"]));
        let ready = ["Meadow"];
        watch.expect(&["Meadow: ready"], &ready, &ready, &ready);
        assert!(fs::write(record_folder().join("filler"), vec![1; 1 << 20]).is_err());
        festival.decay("meadow/picture1.mxf");
        dcpfs!("verify", festival.0.at("shelf")).exits(1).says("cannot use the record");
        watch.expect(&["Meadow: DAMAGED"], &[], &[], &[]);
    }
}
