//! `dcpfs verify`.

use aws_lc_rs::digest;

use crate::support::*;
use crate::{dcpfs, needs};

#[test]
fn one_flipped_bit_names_the_asset_and_its_chunks() {
    let (scratch, film) = (Scratch::new(), Film::sized("Film", 9_000_000));
    let volumes = film.cut(&scratch.at(""), 3);
    dcpfs!("verify", "--strict", scratch.at(""))
        .exits(0)
        .says("Passed")
        .says("Not checked: how the picture decodes");
    flip_bit(&volumes[1].join("picture.mxf.part2"), 2_999_999);
    let mut failed = dcpfs!("verify", scratch.at("")).exits(1).says("[hash-mismatch] picture.mxf:");
    for (volume, n) in volumes.iter().zip(1..) {
        failed = failed.says(format!("{}/picture.mxf.part{n}", volume.display()));
    }
    failed.says(film.picture().id.to_string());
    let json = dcpfs!("verify", "--json", scratch.at("")).exits(1).json();
    let verdicts: Vec<_> =
        json["sets"][0]["assets"].as_array().unwrap().iter().map(|a| &a["verdict"]).collect();
    assert_eq!(verdicts, ["not-hashed", "verified", "failed", "verified"]);
    assert_eq!(json["passed"], false);
    dcpfs!("verify", "--quick", scratch.at("")).exits(0).says("Not checked: hashes");
}

#[test]
fn an_asset_is_held_against_every_packing_list_in_its_own_algorithm() {
    for (algorithm, uri) in [
        (&digest::SHA224, "http://www.w3.org/2001/04/xmldsig-more#sha224"),
        (&digest::SHA256, "http://www.w3.org/2001/04/xmlenc#sha256"),
        (&digest::SHA384, "http://www.w3.org/2001/04/xmldsig-more#sha384"),
        (&digest::SHA512, "http://www.w3.org/2001/04/xmlenc#sha512"),
    ] {
        for (skipped, faults) in [(0, &[][..]), (1, &["hash-mismatch"])] {
            let (scratch, mut film) = (Scratch::new(), Film::new("Film"));
            let mut second = Asset::packing_list("PKL2.xml", &[film.picture().clone()]);
            second
                .replace(&film.picture().hash(), &base64_digest(algorithm, &film.picture().bytes[skipped..]));
            second.replace("</Type>", &format!("</Type><HashAlgorithm Algorithm=\"{uri}\"/>"));
            film.assets.push(second);
            assert_eq!(dcpfs!("verify", "--json", film.write(&scratch.at(""))).faults(), faults);
        }
    }
}

#[test]
fn a_hash_that_is_absent_warns_and_one_that_is_unusable_fails() {
    for (hash, code, fault) in [("", 0, "no-hash"), ("tbd", 1, "unusable-hash")] {
        let (scratch, mut film) = (Scratch::new(), Film::new("Film"));
        let real = film.picture().hash();
        film.assets[0].replace(&real, hash);
        assert_eq!(dcpfs!("verify", "--json", film.write(&scratch.at(""))).exits(code).faults(), [fault]);
        dcpfs!("verify", "--strict", scratch.at("")).exits(1);
    }
}

#[test]
fn the_id_inside_each_kind_of_asset_must_be_the_maps() {
    for path in ["PKL.xml", "CPL.xml", "picture.mxf"] {
        let (scratch, mut film) = (Scratch::new(), Film::new("Film"));
        let (inner, stated) = (film.asset(path).id.to_string(), id("another").to_string());
        if path != "PKL.xml" {
            film.assets[0].replace(&inner, &stated);
        }
        edit_maps(&film.write(&scratch.at("")), &inner, &stated);
        let verified = dcpfs!("verify", "--quick", "--json", scratch.at("")).exits(1);
        assert_eq!(verified.finding("id-mismatch")["asset"], stated);
        assert_eq!(verified.says(format!("the Id inside it is {inner}")).faults(), ["id-mismatch"]);
    }
}

#[test]
fn the_maps_structure_warns_and_its_profile_only_notes() {
    let scratch = Scratch::new();
    let volumes = Film::new("Film").cut(&scratch.at(""), 2);
    edit_maps(&scratch.at(""), "<Path>CPL", "<Path>file:///CPL");
    std::fs::remove_file(volumes[0].join(INDEX)).unwrap();
    let verified = dcpfs!("verify", "--strict", "--json", scratch.at("")).exits(0);
    for code in ["several-volumes", "chunked-asset", "profile-path", "no-volume-index"] {
        assert_eq!(verified.finding(code)["severity"], "note");
    }
    edit_maps(&scratch.at(""), "<Issuer>tests</Issuer>", "");
    dcpfs!("verify", scratch.at("")).exits(0).says("[map-structure]").says("Issuer");
    dcpfs!("verify", "--strict", scratch.at("")).exits(1);
}

#[test]
fn progress_shows_on_a_terminal_only() {
    needs!("script");
    let scratch = Scratch::new();
    let source = Film::sized("Film", 9_000_000).write(&scratch.at(""));
    let mut terminal = Terminal::run(&["verify".as_ref(), &source]);
    for words in ["Hashing", "B/s", "left", "Passed"] {
        terminal.expect(words);
    }
    assert_eq!(dcpfs!("verify", source).stderr, "");
}

mod as_root {
    use super::*;

    #[test]
    fn a_spinning_disk_is_read_one_file_at_a_time() {
        needs!(root, "strace", "mke2fs");
        let scratch = Scratch::new();
        let film =
            Film::of("Film", &["a.mxf", "b.mxf", "c.mxf"].map(|path| Asset::track("", path, 12_000_000)));
        let drive = Cleared::drive(&film.write(&scratch.at("film")), &scratch.at("drive"));
        let script = r#"flag=/sys/dev/block/$(mountpoint -d "$1")/queue/rotational; old=$(cat "$flag")
            trap 'echo "$old" >"$flag"' EXIT; echo 1 >"$flag"
            strace -f -y -s0 -e trace=pread64 "$0" verify "$1" >/dev/null"#;
        let trace = shell(script, &[&program(), &drive.0]).exits(0).stderr;
        let mut files: Vec<_> =
            trace.lines().filter_map(|line| line.split_once(".mxf>")?.0.rsplit('/').next()).collect();
        files.dedup();
        assert!(files.starts_with(&["a", "b", "c"]), "{files:?}");
    }
}
