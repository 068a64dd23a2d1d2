//! What drives really hold. Each test starts from a good package and gives it one fault.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::PathBuf;
use std::process::Command;

use crate::support::*;
use crate::{dcpfs, needs};

struct Drive {
    film: Film,
    root: PathBuf,
    scratch: Scratch,
}

impl Drive {
    fn whole() -> Self {
        Self::holding(Film::new("Film"))
    }

    fn holding(film: Film) -> Self {
        let scratch = Scratch::new();
        Self { root: film.write(&scratch.at("drive")), film, scratch }
    }

    /// The picture's chunks have 10,000 bytes each, and the sound's 3,000.
    fn cut() -> Self {
        let (scratch, film) = (Scratch::new(), Film::new("Film"));
        film.cut(&scratch.at("drive"), 3);
        Self { root: scratch.at("drive"), film, scratch }
    }

    fn at(&self, path: &str) -> PathBuf {
        self.root.join(path)
    }

    #[track_caller]
    fn edit(self, from: &str, to: &str) -> Self {
        edit_maps(&self.root, from, to);
        self
    }

    fn picture_entry(&self) -> String {
        entry_in(&maps(&self.root)[0], self.film.picture())
    }

    fn add_entry(self, entry: &str) -> Self {
        self.edit("</AssetList>", &format!("{entry}</AssetList>"))
    }

    fn with_picture_path(path: &str) -> Self {
        Self::whole().edit("<Path>picture.mxf<", &format!("<Path>{path}<"))
    }

    /// The picture is not at this path, is found elsewhere on the volume, and is served under it.
    #[track_caller]
    fn serves_as(&self, path: &str) -> Outcome {
        assert_bytes(&Mount::new(&self.root).at(path), &self.film.picture().bytes);
        assert_eq!(dcpfs!("ls", "--json", self.root).exits(0).faults(), ["renamed-file"]);
        dcpfs!("verify", "--json", self.root).exits(1).says("missing-chunk")
    }

    /// It has exactly these warnings, and mounts with the film's exact bytes.
    #[track_caller]
    fn serves(&self, warnings: &[&str]) -> Outcome {
        let listed = dcpfs!("ls", "--json", self.root).exits(0);
        assert_eq!(listed.faults(), warnings);
        if !needs::has::fuse() {
            needs::skip("fuse");
            return listed;
        }
        let mount = Mount::new(&self.root);
        self.film.assert_is_in(&mount.point);
        listed
    }

    /// It has exactly these errors and warnings, and does not mount.
    #[track_caller]
    fn is_refused(&self, faults: &[&str]) -> Outcome {
        let listed = dcpfs!("ls", "--json", self.root).exits(1);
        assert_eq!(listed.faults(), faults);
        let point = Cleared(self.scratch.at("mount"));
        dcpfs!("mount", self.root, point.0).exits(1).says(faults[0]);
        listed
    }
}

#[test]
fn the_good_packages_have_no_fault() {
    Drive::whole().serves(&[]);
    Drive::cut().serves(&[]);
}

mod offsets_and_lengths {
    use super::*;

    #[test]
    fn an_offset_one_too_high() {
        Drive::cut().edit("<Offset>10000<", "<Offset>10001<").serves(&["offset-mismatch"]);
    }

    #[test]
    fn no_offset_or_length() {
        let drive = Drive::cut();
        strip_from_maps(&drive.root, "Offset");
        strip_from_maps(&drive.root, "Length");
        drive.serves(&[]);
        resize(&drive.at("vol2/picture.mxf.part2"), 10_001);
        drive.is_refused(&["size-mismatch"]).says("30001 bytes, and its packing list says 30000");
    }

    #[test]
    fn offsets_that_tile_in_another_order() {
        let chunk = |n: usize| chunk_xml(&format!("picture.mxf.part{n}"), n, (n - 1) * 10_000, 10_000);
        Drive::cut().edit(&(chunk(1) + &chunk(2)), &(chunk(2) + &chunk(1))).serves(&["chunk-order"]);
    }

    #[test]
    fn any_other_gap_or_overlap() {
        Drive::cut().edit("<Offset>10000<", "<Offset>25000<").is_refused(&["gap-or-overlap"]);
        Drive::cut().edit("<Offset>20000<", "<Offset>15000<").serves(&["offset-mismatch"]);
        let equal = Drive::cut().edit("<Offset>10000<", "<Offset>0<").edit("<Offset>20000<", "<Offset>0<");
        equal.serves(&["offset-mismatch"]);
    }

    #[test]
    fn a_stale_or_absurd_length() {
        for length in ["29000", "31000", "0", "-1", "18446744073709551615", "99999999999999999999999"] {
            Drive::whole().edit("<Length>30000<", &format!("<Length>{length}<")).serves(&["stale-length"]);
        }
    }

    #[test]
    fn a_short_file() {
        let drive = Drive::whole();
        resize(&drive.at("picture.mxf"), 29_999);
        drive.is_refused(&["short-chunk"]).says("29999 bytes, and its packing list says 30000");

        let drive = Drive::cut();
        inflate(&drive.film, &drive.root, 3, 5 << 30);
        resize(&drive.at("vol2/picture.mxf.part2"), (4 << 30) - 1);
        let listed = drive.is_refused(&["short-chunk", "stale-length"]).says("FAT32");
        assert_eq!(listed.finding("short-chunk")["volume"], 2);
    }

    #[test]
    fn an_edited_xml_asset() {
        for (from, to) in [("\n", "\r\n"), ("<ContentKind>feature</ContentKind>", "")] {
            let mut drive = Drive::whole();
            drive.film.assets[1].replace(from, to);
            write(&drive.at("CPL.xml"), &drive.film.assets[1].bytes);
            drive.serves(&["edited-xml"]);
            dcpfs!("verify", "--quick", drive.root).exits(1).says("[size-mismatch] CPL.xml");
        }
    }

    #[test]
    fn a_file_longer_than_its_length() {
        let (cut, whole) = (Drive::cut(), Drive::whole());
        resize(&cut.at("vol2/picture.mxf.part2"), 12_288);
        cut.serves(&["long-chunk"]);
        resize(&whole.at("picture.mxf"), 32_768);
        whole.serves(&["long-chunk"]);
    }
}

mod paths {
    use super::*;

    #[test]
    fn the_file_scheme_is_relative_to_the_volume() {
        needs!(fuse);
        for prefix in ["file:///", "file://", "file:", "./", "a/../"] {
            Drive::with_picture_path(&format!("{prefix}picture.mxf")).serves(&[]);
        }
        Drive::with_picture_path("file:///etc/passwd").serves_as("etc/passwd").says("drive/etc/passwd");
    }

    #[test]
    fn a_near_spelling_finds_the_one_match() {
        for (shown, in_map, on_disk, warnings) in [
            ("reel/a.mxf", "reel\\a.mxf", "reel/a.mxf", &["inexact-path"][..]),
            ("a b.mxf", "a%20b.mxf", "a b.mxf", &["inexact-path", "unportable-name"]),
            ("Reel/a.mxf", "Reel/a.mxf", "REEL/A.MXF", &["inexact-path"]),
            ("é.mxf", "é.mxf", "e\u{301}.mxf", &["inexact-path", "unportable-name"]),
        ] {
            let film = Film::of("Film", &[Asset::track("", shown, 999)]);
            let mut drive = Drive::holding(film);
            if in_map == shown {
                rename(&drive.at(shown), &drive.at(on_disk));
            } else {
                drive = drive.edit(shown, in_map);
            }
            drive.serves(warnings);
        }
    }

    #[test]
    fn the_literal_name_comes_first_and_no_match_is_guessed_or_stolen() {
        let drive = Drive::holding(Film::of("Film", &[Asset::track("", "a%20b.mxf", 999)]));
        write(&drive.at("a b.mxf"), [0; 999]);
        drive.serves(&["unportable-name"]);

        let drive = Drive::with_picture_path("Picture.mxf");
        write(&drive.at("PICTURE.mxf"), [0; 30_000]);
        drive.is_refused(&["ambiguous-path"]);

        let drive =
            Drive::holding(Film::of("Film", &["a.mxf", "A.mxf"].map(|path| Asset::track("", path, 999))));
        fs::remove_file(drive.at("A.mxf")).unwrap();
        drive.is_refused(&["missing-chunk", "name-clash"]);
    }

    #[test]
    fn spaces_accents_and_brackets() {
        let film = Film::of("Film", &[Asset::track("", "bobine été [1] (a&b).mxf", 999)]);
        Drive::holding(film).serves(&["unportable-name"]);
    }

    #[test]
    fn a_path_that_leaves_the_volume_is_never_opened() {
        for path in
            ["ABSOLUTE", "../picture.mxf", "a/../../picture.mxf", "C:\\picture.mxf", "http://localhost/a"]
        {
            let drive = Drive::whole();
            let outside = drive.scratch.at("picture.mxf");
            rename(&drive.at("picture.mxf"), &outside);
            let path = path.replace("ABSOLUTE", outside.to_str().unwrap());
            drive.edit("<Path>picture.mxf<", &format!("<Path>{path}<")).is_refused(&["unsafe-path"]);
        }
    }

    #[test]
    fn a_fifo_or_device_is_never_opened() {
        let drive = Drive::whole();
        fs::remove_file(drive.at("picture.mxf")).unwrap();
        succeed(Command::new("mkfifo").arg(drive.at("picture.mxf")));
        drive.is_refused(&["not-a-file"]).says("FIFO");
        fs::remove_file(drive.at("picture.mxf")).unwrap();
        symlink("/dev/zero", drive.at("picture.mxf")).unwrap();
        dcpfs!("ls", "--follow-symlinks", drive.root).exits(1).says("it is a device");
    }

    #[test]
    fn a_link_may_leave_the_sources_only_on_request() {
        needs!(fuse);
        let drive = Drive::whole();
        rename(&drive.at("sound.mxf"), &drive.at("inside/sound"));
        symlink("inside/sound", drive.at("sound.mxf")).unwrap();
        drive.serves(&[]);
        rename(&drive.at("picture.mxf"), &drive.scratch.at("outside"));
        symlink("../outside", drive.at("picture.mxf")).unwrap();
        drive.is_refused(&["link-leaves-sources"]);
        drive.film.assert_is_in(&Mount::with(&[&drive.root], &["--follow-symlinks"]).point);
    }

    #[test]
    fn a_track_renamed_by_a_cloud_drive() {
        needs!(fuse);
        let drive = Drive::whole();
        rename(&drive.at("picture.mxf"), &drive.at("picture-002.mxf"));
        write(&drive.at("decoy.mxf"), Asset::track("other", "", 30_000).bytes);
        drive.serves_as("picture.mxf").says("it is at picture-002.mxf");
    }

    #[test]
    fn a_file_that_may_not_be_read() {
        let drive = Drive::whole();
        set_mode(&drive.at("picture.mxf"), 0o200);
        let mut command = Command::new("setpriv");
        if needs::has::root() {
            command.args(["--reuid=nobody", "--regid=nogroup", "--clear-groups"]);
        }
        set_mode(&drive.scratch.folder("drive/lost+found"), 0o300);
        command.arg(copy_of_program(&drive.scratch.at("dcpfs"))).args(["ls", "--json"]).arg(&drive.root);
        let listed = run(&mut command).exits(1).says("permission denied: it has owner").says("mode 0200");
        assert_eq!(listed.faults(), ["permission-denied"]);
        set_mode(&drive.at("lost+found"), 0o700);
    }
}

mod entries {
    use super::*;

    #[test]
    fn an_empty_path_on_an_unlisted_asset() {
        let entry =
            format!("<Asset><Id>{}</Id><ChunkList><Chunk><Path/></Chunk></ChunkList></Asset>", id(0).urn());
        Drive::whole().add_entry(&entry).serves(&["skipped-entry"]);
    }

    #[test]
    fn a_repeated_entry() {
        let entry = Drive::whole().picture_entry();
        Drive::whole().add_entry(&entry).serves(&["repeated-entry"]);
        Drive::whole().add_entry(&entry.replace("picture", "sound")).is_refused(&["conflicting-entries"]);
    }

    #[test]
    fn an_id_in_another_spelling() {
        let id = Film::new("Film").picture().id;
        for spelling in [id.urn().to_string().to_uppercase(), format!("\n  {}\n", id.urn()), id.to_string()] {
            Drive::whole().edit(&id.urn().to_string(), &spelling).serves(&[]);
        }
    }

    #[test]
    fn every_spelling_of_the_packing_list_flag() {
        const FLAG: &str = "<PackingList>true</PackingList>";
        let on_picture = |flag: &str| {
            let id = format!("{}</Id>", Film::new("Film").picture().id);
            Drive::whole().edit(&id, &format!("{id}{flag}"))
        };
        Drive::whole().edit(FLAG, "<PackingList>1</PackingList>").serves(&[]);
        on_picture("<PackingList>false</PackingList>").serves(&[]);
        on_picture("<PackingList>0</PackingList>").serves(&[]);
        on_picture("<PackingList/>").serves(&["packing-list-flag"]);
        Drive::whole().edit(FLAG, "<PackingList/>").serves(&["packing-list-flag"]);
        Drive::whole().edit(FLAG, "").serves(&["packing-list-flag"]);

        let interop = Drive::whole().edit(FLAG, "<PackingList/>");
        let interop = interop.edit(NAMESPACE, "http://www.digicine.com/PROTO-ASDCP-AM-20040311#");
        rename(&interop.at(MAP), &interop.at("ASSETMAP"));
        assert_eq!(dcpfs!("ls", "--json", interop.root).exits(0).faults(), [""; 0]);
    }

    #[test]
    fn an_asset_in_no_packing_list_or_not_in_the_map() {
        let mut film = Film::new("Film");
        film.assets.push(Asset::track("", "extra.mxf", 999));
        Drive::holding(film).serves(&["not-in-packing-list"]);
        let entry = Drive::whole().picture_entry();
        Drive::whole().edit(&entry, "").is_refused(&["not-in-map"]);
    }

    #[test]
    fn an_asset_in_two_packing_lists() {
        let mut film = Film::new("Film");
        film.assets.push(Asset::packing_list("PKL2.xml", &[film.picture().clone()]));
        let listed = Drive::holding(film).serves(&[]).json();
        assert_eq!(listed["sets"][0]["assets"][2]["hashes"].as_array().unwrap().len(), 2);
    }
}

mod documents {
    use super::*;

    #[test]
    fn prefixes_and_other_namespaces() {
        for namespace in ["2067-2/2016/PKL", "429-8/2006/PKL"] {
            let mut film = Film::new("Film");
            for (from, to) in [
                ("429-8/2007/PKL", namespace),
                ("<", "<p:"),
                ("<p:/", "</p:"),
                ("<p:?", "<?"),
                ("xmlns", "xmlns:p"),
            ] {
                film.assets[0].replace(from, to);
            }
            Drive::holding(film).serves(&[]);
        }
        let drive = Drive::cut();
        edit(&drive.at("vol2").join(INDEX), "2007", "2006");
        drive.serves(&[]);
    }

    #[test]
    fn a_map_under_another_name() {
        for name in ["ASSETMAP", "assetmap.xml"] {
            let drive = Drive::whole();
            rename(&drive.at(MAP), &drive.at(name));
            drive.serves(&["map-name"]);
        }
    }

    #[test]
    fn a_map_as_editors_save_it() {
        fn latin(text: &str) -> Vec<u8> {
            text.chars().map(|c| c as u8).collect()
        }
        let savers: [fn(&str) -> Vec<u8>; 10] = [
            |text| format!("\u{feff}{text}").into(),
            |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
            |text| text.replace("UTF-8", "UTF-16").encode_utf16().flat_map(u16::to_be_bytes).collect(),
            |text| latin(&text.replace("UTF-8", "ISO-8859-1")),
            latin,
            |text| text.replace('\n', "\r\n").into(),
            |text| text.replace("<Path>", "<!-- <Path>x</Path> --><Path>").into(),
            |text| text.replace("<Path>", "<Path><![CDATA[").replace("</Path>", "]]></Path>").into(),
            |text| format!("\n\n{text}").into(),
            |text| {
                text.replace("<Offset>0</Offset>", "").replace("<Chunk>", "<Chunk><Offset>0</Offset>").into()
            },
        ];
        for (number, save) in savers.into_iter().enumerate() {
            let warnings: &[&str] = match number {
                4 => &["guessed-encoding", "unportable-name"],
                1 | 8 => &["lax-xml", "unportable-name"],
                _ => &["unportable-name"],
            };
            let drive = Drive::holding(Film::of("Été", &[Asset::track("", "été.mxf", 999)]));
            let text = fs::read_to_string(drive.at(MAP)).unwrap();
            assert_ne!(save(&text), text.as_bytes());
            write(&drive.at(MAP), save(&text));
            assert_eq!(drive.serves(warnings).json()["sets"][0]["annotation"], "Été");
        }
    }

    #[test]
    fn an_empty_or_cut_off_document() {
        for (size, cause) in [(0, "empty"), (240, "cut off")] {
            let drive = Drive::whole();
            let text = fs::read_to_string(drive.at(MAP)).unwrap();
            write(&drive.at(MAP), &text[..text[..size].rfind('<').unwrap_or(0)]);
            let listed = drive.is_refused(&["unreadable-map"]).says(cause);
            assert_eq!(listed.finding("unreadable-map")["file"], drive.at(MAP).to_str().unwrap());
        }
        let drive = Drive::whole();
        strip_from_maps(&drive.root, "Length");
        resize(&drive.at("PKL.xml"), 300);
        drive.is_refused(&["unreadable-packing-list"]).says("PKL.xml");
    }

    #[test]
    fn a_composition_and_no_map() {
        let drive = Drive::whole();
        fs::remove_file(drive.at(MAP)).unwrap();
        drive.is_refused(&["no-asset-map"]).says("drive has XML files and no map");
    }
}

mod volumes {
    use super::*;

    #[test]
    fn no_volume_index() {
        let (whole, cut) = (Drive::whole(), Drive::cut());
        fs::remove_file(whole.at(INDEX)).unwrap();
        whole.serves(&[]);
        for map in maps(&cut.root) {
            fs::remove_file(map.with_file_name(INDEX)).unwrap();
        }
        cut.serves(&[]);
        // Now the second and third volumes hold files of the same names and sizes.
        for track in ["picture.mxf", "sound.mxf"] {
            rename(&cut.at(&format!("vol3/{track}.part3")), &cut.at(&format!("vol3/{track}.part2")));
        }
        cut.edit(".part3", ".part2").is_refused(&["missing-volume", "unknown-volume"]);
    }

    #[test]
    fn all_volumes_in_one_folder() {
        let merge = |drive: Drive| {
            for volume in ["vol2", "vol3"] {
                copy_folder(&drive.at(volume), &drive.at("vol1"));
                fs::remove_dir_all(drive.at(volume)).unwrap();
            }
            drive
        };
        merge(Drive::cut()).serves(&["misplaced-chunks"]);
        let drive = Drive::cut();
        rename(&drive.at("vol3/picture.mxf.part3"), &drive.at("vol3/picture.mxf.part2"));
        merge(drive.edit("picture.mxf.part3", "picture.mxf.part2"))
            .is_refused(&["misplaced-chunks", "missing-volume"]);
    }

    #[test]
    fn a_volume_given_twice_or_a_second_copy() {
        let drive = Drive::cut();
        let twice = dcpfs!("ls", "--json", drive.root, drive.at("vol2"), drive.at("vol2").join(MAP)).exits(0);
        assert_eq!(twice.json(), drive.serves(&[]).json());
        copy_folder(&drive.at("vol2"), &drive.at("a worse copy"));
        resize(&drive.at("a worse copy/picture.mxf.part2"), 5);
        assert_eq!(drive.serves(&["damaged-copy"]).finding("second-copy")["volume"], 2);
    }

    #[test]
    fn one_map_id_on_different_content() {
        let drive = Drive::cut();
        let other = Film { id: drive.film.id, ..Film::new("Other") }.cut(&drive.scratch.at("other"), 3);
        fs::remove_dir_all(drive.at("vol2")).unwrap();
        rename(&other[1], &drive.at("vol2"));
        assert_eq!(drive.is_refused(&["missing-volume"]).json()["sets"].as_array().unwrap().len(), 2);
    }

    #[test]
    fn a_map_above_maps() {
        needs!(fuse);
        let (scratch, inner) = (Scratch::new(), Film::new("Inner"));
        let mut outer = Film { id: id("outer"), ..inner.clone() };
        outer.assets.iter_mut().for_each(|asset| asset.path.insert_str(0, "inner/"));
        outer.write(&scratch.at("drive"));
        inner.write(&scratch.at("drive/inner"));
        dcpfs!("ls", "--json", scratch.at("drive")).exits(0).finding("outer-map");
        inner.assert_is_in(&Mount::new(&scratch.at("drive")).point);

        let outer = Film::new("Outer");
        let mount = Mount::new(&outer.write(&scratch.at("drive")));
        outer.assert_is_in(&mount.at("drive"));
        inner.assert_is_in(&mount.at("inner"));
    }

    #[test]
    fn clutter_is_passed_over() {
        let drive = Drive::whole();
        for name in
            ["._ASSETMAP.xml", "ASSETMAP~", "ASSETMAP.xml.md5", "lost+found/ASSETMAP", ".Trashes/1/ASSETMAP"]
        {
            write(&drive.at(name), [0, 5, 22, 7]);
        }
        drive.serves(&[]);
    }
}
