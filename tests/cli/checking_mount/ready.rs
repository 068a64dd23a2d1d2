//! What takes a title out of `ready`, and what must not.

use std::os::fd::AsRawFd;

use super::*;
use crate::{dcpfs, needs};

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
