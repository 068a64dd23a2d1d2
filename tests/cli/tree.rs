//! What the mount of one map shows: names, attributes, views and the served map.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use crate::support::*;
use crate::{dcpfs, needs};

#[test]
fn a_uuid_is_a_relative_link_that_is_found_in_any_spelling() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    film.cut(&scratch.at(""), 2);
    let mount = Mount::new(&scratch.at(""));
    let mut ids: Vec<String> = film.assets.iter().map(|asset| asset.id.to_string()).collect();
    ids.sort();
    assert_eq!(names(&mount.at("by-uuid")), ids);
    let id = film.picture().id.to_string();
    for name in [id.clone(), id.to_uppercase(), format!("urn:uuid:{id}"), format!("URN:UUID:{id}")] {
        assert_eq!(fs::read_link(mount.at("by-uuid").join(name)).unwrap(), Path::new("../picture.mxf"));
    }
    assert_errno(fs::read(mount.at("by-uuid").join(film.id.to_string())), libc::ENOENT);
    film.assert_is_in(&mount.at("by-title/Film"));
}

#[test]
fn views_are_listed_on_request_and_give_way_to_an_asset() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), Film::of("Film", &[Asset::track("", "by-title", 99)]));
    write(&scratch.at("unmapped.txt"), "");
    let mount = Mount::with(&[film.write(&scratch.at(""))], &["--list-views"]);
    assert_eq!(
        names(&mount.point),
        [MAP, "CPL.xml", "PKL.xml", INDEX, "by-title", "by-uuid", "essence", "movies"]
    );
    assert_bytes(&mount.at("by-title"), &film.asset("by-title").bytes);
}

#[test]
fn every_kind_of_write_gives_erofs() {
    needs!(fuse);
    let scratch = Scratch::new();
    let mount = Mount::new(&Film::new("Film").write(&scratch.at("")));
    let (file, new) = (mount.at("picture.mxf"), mount.at("new"));
    for result in [
        fs::write(&file, ""),
        fs::write(&new, ""),
        fs::create_dir(&new),
        fs::remove_file(&file),
        fs::rename(&file, &new),
        fs::set_permissions(&file, fs::metadata(&file).unwrap().permissions()),
    ] {
        assert_errno(result, libc::EROFS);
    }
}

#[test]
fn attributes_are_true_and_the_same_on_every_mount() {
    needs!(fuse);
    let scratch = Scratch::new();
    let volumes = Film::of("Film", &[Asset::track("", "reel/a.mxf", 1_000_000)]).cut(&scratch.at(""), 2);
    let look = |sources: [&std::path::PathBuf; 2]| {
        let mount = Mount::with(&sources, &[]);
        let stat = |path: &str| fs::metadata(mount.at(path)).unwrap();
        assert_eq!((stat("").mode(), stat("").nlink(), stat("reel").nlink()), (0o40555, 3, 2));
        let track = stat("reel/a.mxf");
        assert_eq!((track.mode(), track.nlink(), track.blocks()), (0o100444, 1, 1954));
        let chunk = fs::metadata(volumes[1].join("reel/a.mxf.part2")).unwrap();
        assert_eq!(track.modified().unwrap(), chunk.modified().unwrap());
        let (paths, space) = (walk(&mount.point), rustix::fs::statvfs(&mount.point).unwrap());
        let total: u64 = paths.iter().map(|path| stat(path).len()).sum();
        assert_eq!((space.f_blocks, space.f_bavail), (total.div_ceil(space.f_frsize), 0));
        let facts = paths.iter().map(|path| (path.clone(), stat(path).ino(), stat(path).modified().unwrap()));
        (facts.collect::<Vec<_>>(), fs::read(mount.at(MAP)).unwrap())
    };
    assert_eq!(look([&volumes[0], &volumes[1]]), look([&volumes[1], &volumes[0]]));
}

#[test]
fn the_served_map_is_plain_and_a_plain_one_is_served_unchanged() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), Film::new("Film & <more>"));
    film.cut(&scratch.at("cut"), 2);
    let id = format!("{}</Id>", film.picture().id);
    edit_maps(
        &scratch.at("cut"),
        &id,
        &format!("{id}<AnnotationText language=\"fr\">bobine</AnnotationText>"),
    );
    let mount = Mount::new(&scratch.at("cut"));
    let verified = dcpfs!("verify", "--json", mount.point).exits(0).json();
    assert_eq!(verified["findings"], serde_json::json!([]));
    assert_eq!(verified["sets"][0]["annotation"], film.title);
    let served_id: uuid::Uuid = verified["sets"][0]["id"].as_str().unwrap().parse().unwrap();
    assert!(served_id != film.id && served_id.get_version_num() == 4);
    assert!(fs::read_to_string(mount.at(MAP)).unwrap().contains("<AnnotationText language=\"fr\">bobine<"));

    let mount = Mount::new(&film.write(&scratch.at("whole")));
    for name in [MAP, INDEX] {
        assert_bytes(&mount.at(name), &fs::read(scratch.at("whole").join(name)).unwrap());
    }
}

#[test]
fn a_chunked_asset_takes_the_first_name_that_is_usable_and_free() {
    needs!(fuse);
    let tracks = ["same.mxf", "digits.mxf", "original.mxf", "nameless.mxf", "WHOLE.mxf", "whole.mxf"];
    let mut film = Film::of("Film", &tracks.map(|path| Asset::track("", path, 200)));
    let id = format!("{}</Id>", film.asset("original.mxf").id);
    film.assets[0].replace(&id, &format!("{id}<OriginalFileName>original.mxf</OriginalFileName>"));
    let scratch = Scratch::new();
    film.write_chunks(&[scratch.at("a"), scratch.at("b")], |asset| {
        let paths = match asset.path.as_str() {
            "same.mxf" => ["same.mxf", "same.mxf"],
            "digits.mxf" => ["digits.mxf.9", "digits.mxf.0010"],
            "original.mxf" => ["x1", "x2"],
            "nameless.mxf" => ["y1", "y2"],
            "WHOLE.mxf" => ["WHOLE.mxf.aa", "WHOLE.mxf.ab"],
            path => return vec![Chunk { volume: 1, path: path.into(), length: asset.bytes.len() }],
        };
        paths
            .into_iter()
            .zip(1..)
            .map(|(path, volume)| Chunk { volume, path: path.into(), length: 100 })
            .collect()
    });
    for asset in film.assets.iter_mut().filter(|asset| ["nameless.mxf", "WHOLE.mxf"].contains(&&*asset.path))
    {
        asset.path = format!("{}.mxf", asset.id);
    }
    film.assert_is_in(&Mount::new(&scratch.at("")).point);
}

#[test]
fn a_sound_package_is_served_beside_an_incomplete_one_in_the_same_map() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let extra = [Asset::track("", "lost.mxf", 500), Asset::track("", "found.mxf", 500)];
    let mut both = film.clone();
    both.assets.extend([&[Asset::packing_list("PKL2.xml", &extra)], &extra[..]].concat());
    fs::remove_file(both.write(&scratch.at("")).join("lost.mxf")).unwrap();
    let mount = Mount::new(&scratch.at(""));
    film.assert_is_in(&mount.point);
    assert!(mount.log().contains("lost.mxf"));
    dcpfs!("verify", "--strict", mount.point).exits(0);
}
