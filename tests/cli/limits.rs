//! Input that is built to do harm: past a limit, or with text that wants to be more than text.

use std::path::Path;
use std::process::Command;

use crate::support::*;
use crate::{dcpfs, needs};

#[test]
fn input_past_a_limit_is_refused_by_name_in_little_memory() {
    needs!("prlimit");
    type Fault = fn(&Path);
    let faults: [(Fault, &str); 8] = [
        (|drive| resize(&drive.join(MAP), 20_000_000_000), "limit for an XML document is 128 MiB"),
        (|drive| edit_maps(drive, "<AssetList>", &"<a>".repeat(200_000)), "nested deeper"),
        (|drive| edit_maps(drive, "?>", "?><!DOCTYPE a [<!ENTITY a '&a;&a;'>]>"), "declares entities"),
        (|drive| edit_maps(drive, "<VolumeCount>1", "<VolumeCount>4000000000"), "limit is 10000 volumes"),
        (
            |drive| edit_maps(drive, "<VolumeIndex>1", "<VolumeIndex>99999999999999999999999"),
            "limit is 10000",
        ),
        (
            |drive| {
                strip_from_maps(drive, "Length");
                resize(&drive.join("PKL.xml"), 20_000_000_000);
            },
            "128 MiB",
        ),
        (|drive| drop(shell(r#"rm "$0"; mkfifo "$0""#, &[&drive.join("picture.mxf")]).exits(0)), "FIFO"),
        (|drive| drop(shell(r#"rm "$0"; mkfifo "$0""#, &[&drive.join(MAP)]).exits(0)), "FIFO"),
    ];
    for (fault, cause) in faults {
        let scratch = Scratch::new();
        let drive = Film::new("Film").write(&scratch.at("drive"));
        fault(&drive);
        for (command, point) in [("ls", None), ("verify", None), ("mount", Some(scratch.at("mount")))] {
            // A second of processor time, which does not depend on what else the machine is doing.
            let mut capped = Command::new("prlimit");
            capped.args(["--as=2000000000", "--cpu=1"]).arg(program()).arg(command).arg(&drive).args(point);
            run(&mut capped).exits(1).says(cause);
        }
    }
}

#[test]
fn a_title_stays_text_everywhere() {
    needs!(fuse, "xmllint");
    const TITLE: &str = "../\u{1b}[2J\u{9b}1m</AnnotationText>&amp;\n\"\u{202e}x";
    let (scratch, film) = (Scratch::new(), Film::new(TITLE));
    film.cut(&scratch.at("drives/ov"), 2);
    Film::version(TITLE, &[], &film.assets[2..]).write(&scratch.at("drives/vf\u{1b}[1m"));
    let (drives, point) = (scratch.at("drives"), Cleared(scratch.at("mount")));
    let listed = dcpfs!("ls", "--json", drives);
    assert_eq!(listed.json()["sets"][0]["compositions"][0]["title"], TITLE);
    let outcomes = [listed, dcpfs!("ls", drives), dcpfs!("verify", drives), dcpfs!("mount", drives, point.0)];
    let paths = walk(&point.0);
    let texts = outcomes.map(|outcome| outcome.exits(0)).map(|outcome| outcome.stdout + &outcome.stderr);
    for text in texts.iter().chain(&paths) {
        assert!(!text.contains(['\u{1b}', '\u{9b}', '\u{202e}']), "{text:?}");
    }
    assert_eq!((names(&point.0).len(), names(&point.0.join("by-title")).len()), (4, 2));
    for map in paths.iter().filter(|path| path.ends_with(MAP)) {
        let script = r#"xmllint --xpath 'string(/*/*[2])' "$0""#;
        shell(script, &[&point.0.join(map)]).exits(0).says("</AnnotationText>&amp;\n");
    }
    dcpfs!("unmount", point.0).exits(0);
}
