//! What people type, where it is not quite what the manual says.

use crate::support::*;
use crate::{dcpfs, needs};

#[test]
fn any_file_of_a_package_names_it_and_so_do_all_of_them() {
    let scratch = Scratch::new();
    let film = Film::of("Film", &[Asset::track("Film", "reel 1/picture.mxf", 900)]);
    let source = film.write(&scratch.at("film"));
    let expected = dcpfs!("check", source).exits(0).stdout;
    for path in walk(&source) {
        assert_eq!(dcpfs!("check", source.join(&path)).exits(0).stdout, expected, "{path}");
    }
    let all = |line: &str| shell(line, &[&program(), &source, &scratch.folder("drive")]).exits(0).stdout;
    assert_eq!(all(r#""$0" check "$1"/*"#), expected);
    all(r#""$0" copy "$1"/* "$2""#);
    film.assert_is_in(&scratch.at("drive/film"));
    all(r#""$0" split "$1"/* "$2"/../cut --volume-size 1MB"#);
    dcpfs!("check", scratch.at("cut")).exits(0);
}

#[test]
fn a_file_that_only_lies_near_a_package_does_not_pass_for_it() {
    let scratch = Scratch::new();
    let source = Film::new("Film").write(&scratch.at("film"));
    write(&source.join("downloads/other.mxf"), Film::new("Other").picture().bytes.clone());
    dcpfs!("check", source.join("downloads/other.mxf")).exits(1).says("other.mxf");
}

#[test]
fn a_forgotten_last_argument_is_named() {
    let scratch = Scratch::new();
    let (film, source) = (Film::new("Film"), scratch.at("my film"));
    film.write(&source);
    for (command, name) in [("mount", "MOUNTPOINT"), ("copy", "DRIVE"), ("join", "DEST"), ("split", "DEST")] {
        let example = format!("dcpfs {command} '{}' {name}", source.display());
        dcpfs!(command, source).exits(2).says(format!("{name} is missing")).says(example);
        shell(r#""$0" "$1" "$2"/*"#, &[&program(), command.as_ref(), &source]).exits(2).says(name);
    }
    film.assert_is_in(&source);
}

#[test]
fn a_size_with_a_space_gets_a_hint() {
    let scratch = Scratch::new();
    let source = Film::new("Film").write(&scratch.at("film"));
    dcpfs!("split", source, scratch.at("out"), "--volume-size", "32", "GB")
        .exits(2)
        .says("--volume-size 32GB");
    dcpfs!("mount", "--cache-size=1.5", "G", source, scratch.at("out")).exits(2).says("--cache-size 1.5G");
    assert_eq!(names(&scratch.at("")), ["film"]);
}

#[test]
fn status_and_unmount_work_from_a_subfolder() {
    needs!(fuse);
    let scratch = Scratch::new();
    let (source, point) = (Film::new("Film").write(&scratch.at("film")), Cleared(scratch.at("mount")));
    dcpfs!("mount", "--library", source, point.0).exits(0);
    let inside = |line: &str| shell(line, &[&program(), &point.0.join("film")]).exits(0);
    inside(r#"cd "$1"; "$0" status"#).says("present");
    inside(r#"cd "$1"; exec "$0" unmount ."#);
    assert!(!is_mounted(&point.0));
}

#[test]
fn the_suggested_unmount_can_be_pasted() {
    needs!(fuse);
    let scratch = Scratch::new();
    let (source, point) =
        (Film::new("Film").write(&scratch.at("film")), Cleared(scratch.at("Jo's $5 (film)")));
    let mounted = dcpfs!("mount", source, point.0).exits(0).stdout;
    let line = mounted.split("To unmount: ").nth(1).unwrap();
    shell(&format!("dcpfs() {{ \"$0\" \"$@\"; }}\n{line}"), &[&program()]).exits(0);
    assert!(!is_mounted(&point.0));
}

#[test]
fn any_path_in_a_mount_names_its_package() {
    needs!(fuse);
    let (scratch, film) =
        (Scratch::new(), Film::of("Film", &[Asset::track("Film", "reel/picture.mxf", 9000)]));
    film.write(&scratch.at("drive/film"));
    Film::new("Other").write(&scratch.at("drive/other"));
    Film::version("Dubbed", &[], &film.assets[2..]).write(&scratch.at("drive/dubbed"));
    let by_uuid = format!("by-uuid/{}", film.asset("reel/picture.mxf").id);
    let titles = |path: &std::path::Path| {
        let json = dcpfs!("check", "--json", path).exits(0).json();
        let compositions =
            json["sets"].as_array().unwrap().iter().flat_map(|set| set["compositions"].as_array().unwrap());
        let mut titles: Vec<&str> =
            compositions.map(|composition| composition["title"].as_str().unwrap()).collect();
        titles.sort();
        titles.join(" ")
    };
    let single = Mount::new(&scratch.at("drive/film"));
    for path in [&by_uuid, "by-uuid", "by-title", "by-title/Film", "movies", "reel", ".dcpfs/status.json"] {
        assert_eq!(titles(&single.at(path)), "Film", "{path}");
    }
    let library = Mount::new(&scratch.at("drive"));
    for path in [&by_uuid, "film/reel", "by-title/Film/CPL.xml"] {
        assert_eq!(titles(&library.at(path)), "Film", "{path}");
    }
    for path in ["", "by-uuid", "by-title", "movies", ".dcpfs"] {
        assert_eq!(titles(&library.at(path)), "Dubbed Film Other", "{path}");
    }
    assert_eq!(titles(&library.at("by-title/Dubbed/reel")), "Dubbed Film");
    std::os::unix::fs::symlink(library.at(&by_uuid), scratch.at("link")).unwrap();
    assert_eq!(titles(&scratch.at("link")), "Film");
    dcpfs!("copy", library.at(&by_uuid), scratch.folder("stick")).exits(0);
    film.assert_is_in(&scratch.at("stick/film"));
}

#[test]
fn a_movie_names_the_package_of_its_title() {
    needs!(fuse);
    let scratch = Scratch::new();
    copy_folder(&needs::project("demo"), &scratch.at("drive/demo"));
    Film::new("Other").write(&scratch.at("drive/other"));
    let library = Mount::new(&scratch.at("drive"));
    let movie = library.at("movies").join(&names(&library.at("movies"))[0]);
    dcpfs!("ls", movie).exits(0).says("1 package;").says("DcpfsDemo");
    dcpfs!("play", movie, "--player", "head -c 8").exits(0).says("ftyp");
}
