//! A festival's fortnight through one mount.

use std::io::Write;

use super::*;
use crate::{dcpfs, needs};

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
