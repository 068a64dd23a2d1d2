//! `dcpfs ls`.

use serde_json::json;

use crate::support::*;
use crate::{dcpfs, needs};

#[test]
fn it_shows_volumes_compositions_and_assets() {
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let volumes = film.cut(&scratch.at(""), 3);
    let text = dcpfs!("ls", volumes[0], volumes[2]).exits(1).says("INCOMPLETE").says("Volume 3 of 3");
    text.says("ABSENT").says("feature, 0:00:04, not encrypted").says(film.picture().id.to_string());

    let set = dcpfs!("ls", "--json", volumes[0], volumes[2]).exits(1).json()["sets"][0].take();
    assert_eq!(set["volumes"][1], json!({ "index": 2, "present": false, "path": null }));
    assert_eq!(set["compositions"][0]["duration_seconds"], 4.0);
    let picture = &set["assets"][2];
    assert_eq!((&picture["size"], &picture["volumes"]), (&json!(30_000), &json!([1, 2, 3])));
    assert_eq!(picture["hashes"][0]["value"], film.picture().hash());
    let file = volumes[2].join("picture.mxf.part3");
    let last =
        json!({ "path": "picture.mxf.part3", "volume": 3, "file": file, "offset": 20_000, "length": 10_000 });
    assert_eq!((&picture["chunks"][2], &picture["chunks"][1]["file"]), (&last, &json!(null)));
}

#[test]
fn it_reads_no_more_of_a_track_than_its_header() {
    needs!("strace");
    let scratch = Scratch::new();
    Film::sized("Film", 20 << 20).cut(&scratch.at(""), 2);
    let script = r#"strace -f -e trace=open,openat,openat2 "$0" ls "$1" >/dev/null"#;
    let traced = shell(script, &[&program(), &scratch.at("")]).exits(0).says("picture.mxf.part1");
    assert!(!traced.stderr.contains("picture.mxf.part2"));
}

#[test]
fn it_tells_a_missing_original_from_damage_and_names_the_supplier() {
    let (scratch, original) = (Scratch::new(), Film::new("OV"));
    let ov = original.write(&scratch.at("the-original"));
    let own = [Asset::track("VF", "dub.mxf", 500)];
    let vf = Film::version("VF", &own, &[original.picture().clone()]).write(&scratch.at("a-version"));
    for command in ["ls", "verify"] {
        let title = |outcome: Outcome| outcome.json()["sets"][0]["compositions"][0].take();
        let alone = title(dcpfs!(command, "--json", vf).exits(0));
        assert_eq!(
            (&alone["state"], &alone["missing_assets"]),
            (&json!("needs-original"), &json!([original.picture().id]))
        );
        dcpfs!(command, vf).exits(0).says("VF: needs its original").says(original.picture().id.to_string());
        let together = title(dcpfs!(command, "--json", ov, vf).exits(0));
        assert_eq!(
            (&together["state"], &together["supplied_by"][0]["name"]),
            (&json!("joined"), &json!("the-original"))
        );
        dcpfs!(command, vf, ov).exits(0).says("completed by the-original");
    }
    resize(&vf.join("dub.mxf"), 1);
    assert_eq!(
        dcpfs!("ls", "--json", vf, ov).exits(1).json()["sets"][0]["compositions"][0]["state"],
        "damaged"
    );
}
