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

#[test]
fn it_shows_what_the_film_looks_and_sounds_like() {
    needs!("ffprobe");
    let scratch = Scratch::new();
    let options = json!({ "reels": [[4], [4]], "stereoscopic": true, "channels": 12, "title": "Film" });
    let source = PlayableFilm(options).write(&scratch.at("film"));
    let script = r#"ffprobe -v error -show_entries stream=width,height -of csv=p=0 "$0""#;
    let size = shell(script, &[&source.join("picture1.mxf")]).exits(0).stdout.trim().replace(',', " x ");
    let text = dcpfs!("ls", source).exits(0).says("2 reels").says(format!("{size}, 24 fps, 3D"));
    text.says("5.1 (12 channels)").says("Subtitles  none").says("sound, reel 2");
    let title = dcpfs!("ls", "--json", source).json()["sets"][0]["compositions"][0].take();
    assert_eq!((&title["sound"], &title["reels"]), (&json!({ "mix": "5.1", "channels": 12 }), &json!(2)));
    dcpfs!("ls", sample_packages(&scratch)[1]).says("subtitles, reel 2");
}

#[test]
fn tables_fit_the_terminal_and_long_lists_are_folded() {
    needs!("script");
    let scratch = Scratch::new();
    let name = |number| format!("{}_{number:02}.png", "Subtitle_".repeat(9));
    let images: Vec<_> = (0..40).map(|number| Asset::track("Film", &name(number), 100)).collect();
    let film = Film::listing("Film", &[&Film::new("Film").assets[1..], &images].concat());
    let source = film.write(&scratch.at("a folder with a name that is far too long for a narrow terminal"));
    for columns in [72, 80, 120] {
        let text = screen(columns, "NO_COLOR=1", &["ls".as_ref(), &source]);
        let rows: Vec<_> = text.lines().filter(|line| line.starts_with("  ")).collect();
        assert!(rows.iter().all(|row| row.trim_end().chars().count() <= columns), "{text}");
        assert!(rows.iter().any(|row| row.starts_with("  picture.mxf")) && text.contains("and 37 more"));
    }
    dcpfs!("ls", "--all", source).says(name(39)).says(images[39].id.to_string());
    resize(&source.join(name(30)), 99);
    dcpfs!("ls", source).exits(1).says("image, DAMAGED");
}
