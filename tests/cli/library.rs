//! Several packages in one mount, and version files joined with their originals.

use std::fs;
use std::os::unix::fs::{MetadataExt, symlink};
use std::path::Path;

use crate::support::*;
use crate::{dcpfs, needs};

/// The Ids of the packing lists in a folder's map.
fn packing_lists(folder: &Path) -> Vec<uuid::Uuid> {
    let set = dcpfs!("verify", "--strict", "--json", folder).exits(0).json()["sets"][0].take();
    set["packing_lists"]
        .as_array()
        .unwrap()
        .iter()
        .map(|list| list["id"].as_str().unwrap().parse().unwrap())
        .collect()
}

#[test]
fn folder_names_are_unique_and_do_not_depend_on_the_order_of_sources() {
    needs!(fuse);
    let (scratch, films) = (Scratch::new(), ["A", "B", "C", "Cut"].map(Film::new));
    for (film, path) in films.iter().zip(["1/dcp", "2/DCP", "3/by-uuid"]) {
        film.write(&scratch.at(path));
    }
    films[3].cut(&scratch.at("4"), 2);
    let suffixed = |name: &str, film: &Film| format!("{name}.{}", &film.id.to_string()[..8]);
    let folders = [
        suffixed("dcp", &films[0]),
        suffixed("DCP", &films[1]),
        suffixed("by-uuid", &films[2]),
        "Cut".into(),
    ];
    for order in [["1", "2", "3", "4"], ["4", "3", "2", "1"]] {
        let mount = Mount::with(&order.map(|path| scratch.at(path)), &[]);
        assert_eq!((names(&mount.point).len(), names(&mount.at("by-uuid")).len()), (6, 16));
        for (film, folder) in films.iter().zip(&folders) {
            film.assert_is_in(&mount.at(folder));
            assert_eq!(
                fs::read_link(mount.at("by-title").join(&film.title)).unwrap(),
                Path::new("..").join(folder)
            );
        }
    }
}

#[test]
fn the_search_keeps_to_its_depth_and_a_broken_package_costs_only_itself() {
    needs!(fuse);
    let scratch = Scratch::new();
    Film::new("Near").write(&scratch.at("near"));
    Film::new("Deep").write(&scratch.at("1/2/3/4/deep"));
    fs::remove_file(Film::new("Short").write(&scratch.at("short")).join("sound.mxf")).unwrap();
    write(&scratch.at("garbled").join(MAP), "<Asset");
    symlink("..", scratch.at("1/up")).unwrap();
    symlink("self", scratch.at("self")).unwrap();
    set_mode(&scratch.folder("closed"), 0);
    for (flags, expected) in [(&[][..], &["near"][..]), (&["--depth=5"], &["deep", "near"])] {
        assert_eq!(names(&Mount::with(&[scratch.at("")], flags).point)[2..], *expected);
    }
    set_mode(&scratch.at("closed"), 0o700);
    assert_eq!(
        names(&Mount::with(&[scratch.at("near")], &["--library"]).point),
        ["by-title", "by-uuid", "near"]
    );
}

#[test]
fn a_version_file_draws_on_the_fewest_packages_and_shares_their_inodes() {
    needs!(fuse);
    let scratch = Scratch::new();
    let tracks: Vec<_> = (0..6).map(|n| Asset::track("", &format!("{n}.mxf"), 100_000)).collect();
    // Taking the richest first would need three.
    let offers = [("rich", &tracks[1..5]), ("left", &tracks[..3]), ("right", &tracks[3..])];
    let [_, left, right] = offers.map(|(name, tracks)| {
        let film = Film::of(name, tracks);
        film.write(&scratch.at(name));
        film
    });
    let version = Film::version("VF", &[Asset::track("VF", "0.mxf", 500)], &tracks);
    version.write(&scratch.at("vf"));
    let mount = Mount::new(&scratch.at(""));
    assert_eq!(
        packing_lists(&mount.at("by-title/VF")),
        [&version, &left, &right].map(|film| film.assets[0].id)
    );
    let inode = |path: &str| fs::metadata(mount.at(path)).unwrap().ino();
    assert_eq!(
        (inode("by-title/VF/0.mxf"), inode("by-title/VF/5.mxf")),
        (inode("vf/0.mxf"), inode("right/5.mxf"))
    );
    assert_eq!(inode(&format!("by-title/VF/{}.mxf", tracks[0].id)), inode("left/0.mxf"));
    assert_eq!(names(&mount.at("by-uuid")).len(), 7 + 2 * 4);

    let usage = shell(r#"du -sb "$0" | cut -f1"#, &[&mount.point]).exits(0).stdout;
    assert!((1_000_000..1_050_000).contains(&usage.trim().parse().unwrap()), "{usage}");
}

#[test]
fn a_reused_uuid_is_decided_by_the_compositions_hash_or_not_at_all() {
    needs!(fuse);
    let (scratch, right) = (Scratch::new(), Asset::track("", "picture.mxf", 999));
    let mut wrong = right.clone();
    wrong.bytes[500] ^= 1;
    Film::of("Wrong", std::slice::from_ref(&wrong)).write(&scratch.at("a-wrong"));
    Film::version("Hashed", &[], std::slice::from_ref(&right)).write(&scratch.at("hashed"));
    let mount = Mount::new(&scratch.at(""));
    assert_eq!(names(&mount.at("by-title")), ["Wrong"]);
    assert!(mount.log().contains("a-wrong has other content under the UUID"));

    Film::of("Right", std::slice::from_ref(&right)).write(&scratch.at("b-right"));
    let mut unhashed = Asset::composition("Unhashed", "CPL.xml", std::slice::from_ref(&right));
    unhashed.replace(&format!("<Hash>{}</Hash>", right.hash()), "");
    Film::listing("", &[unhashed]).write(&scratch.at("unhashed"));
    let mount = Mount::new(&scratch.at(""));
    assert_eq!(names(&mount.at("by-title")), ["Hashed", "Right", "Wrong"]);
    assert_bytes(&mount.at("by-title/Hashed/picture.mxf"), &right.bytes);
    assert_bytes(&mount.at("a-wrong/picture.mxf"), &wrong.bytes);
    assert!(mount.log().contains("\"Unhashed\" is left out of by-title"));
}

#[test]
fn two_compositions_with_one_title_both_appear_in_the_one_map_layout() {
    needs!(fuse);
    let (scratch, track) = (Scratch::new(), [Asset::track("", "a.mxf", 999)]);
    let [first, second] = ["CPL1.xml", "CPL2.xml"].map(|path| Asset::composition("Film", path, &track));
    let film = Film::listing("", &[first, second, track[0].clone()]);
    let mount = Mount::new(&film.write(&scratch.at("")));
    assert_eq!(names(&mount.at("by-title")).len(), 2);
    for composition in &film.assets[1..3] {
        film.assert_is_in(&mount.at(&format!("by-title/Film.{}", &composition.id.to_string()[..8])));
    }
}
