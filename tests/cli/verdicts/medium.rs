//! A verdict is about the medium, not about what the kernel remembers of it.

use std::fs;
use std::path::Path;
use std::process::Command;

use super::packages::*;
use crate::support::*;
use crate::{dcpfs, needs};

#[test]
fn an_error_at_the_close_of_any_written_file_fails_a_join_or_split() {
    needs!("strace");
    let scratch = Scratch::new();
    let source = moor().write(&scratch.at("film"));
    for file in ["1", "2", "3", "4", "5", "6", "journal", "journal.new"] {
        for (command, work, flags) in
            [("join", ".dcpfs-join", &[][..]), ("split", "vol1/.dcpfs-split", &["--volume-size=1M"])]
        {
            let destination = scratch.at(&format!("{command}-{file}"));
            let mut strace = Command::new("strace");
            strace.args(["-fqo", "/dev/null", "-e", "close", "-e", "inject=close:error=EIO", "-P"]);
            strace.arg(destination.join(work).join(file)).arg(program());
            run(strace.arg(command).args([&source, &destination]).args(flags)).exits(3).says("cannot write");
        }
    }
}

mod as_root {
    use super::*;

    /// An empty ext4 file system in `image`, mounted.
    fn stick(image: &Path, point: &Path) -> Cleared {
        let options = ["-q", "-t", "ext4", "-b", "4096", "-E", "lazy_itable_init=0,lazy_journal_init=0"];
        succeed(Command::new("mke2fs").args(options).arg(image).arg("16M"));
        Cleared::mount(&["-o", "loop"], image, point)
    }

    /// What the stick holds if it is pulled out now.
    fn pulled(scratch: &Scratch, image: &Path) -> Cleared {
        fs::copy(image, scratch.at("pulled.img")).unwrap();
        Cleared::mount(&["-o", "loop"], &scratch.at("pulled.img"), &scratch.at("pulled"))
    }

    #[test]
    fn verify_sees_decay_behind_the_page_cache() {
        needs!(root, "mke2fs");
        let film = moor();
        for (file, offset) in [("picture.mxf", 9000), ("Moor.xml", 130), ("PKL.xml", 130)] {
            let scratch = Scratch::new();
            let image = scratch.at("stick.img");
            let stick = stick(&image, &scratch.at("stick"));
            let folder = film.write(&stick.0.join("film"));
            succeed(Command::new("sync").arg("-f").arg(&folder));
            let (medium, bytes) = (fs::read(&image).unwrap(), &film.asset(file).bytes);
            let block =
                medium.chunks(4096).position(|block| block.starts_with(&bytes[..bytes.len().min(4096)]));
            flip_bit(&image, block.unwrap() as u64 * 4096 + offset);
            assert_bytes(&folder.join(file), bytes);
            dcpfs!("verify", folder).exits(1).says(file);
        }
    }

    #[test]
    fn a_stick_can_be_pulled_as_soon_as_join_succeeds() {
        needs!(root, "mke2fs");
        let (scratch, film) = (Scratch::new(), subtitled(&subtitles(""), &[]));
        let (source, image) = (film.write(&scratch.at("film")), scratch.at("stick.img"));
        let stick = stick(&image, &scratch.at("stick"));
        for kept in ["picture.mxf", "subs/text.xml"] {
            write(&stick.0.join("new/film").join(kept), &film.asset(kept).bytes);
        }
        dcpfs!("join", source, stick.0.join("new/film")).exits(0);
        film.assert_is_in(&pulled(&scratch, &image).0.join("new/film"));
    }

    #[test]
    fn a_stick_can_be_pulled_as_soon_as_split_succeeds() {
        needs!(root, "mke2fs");
        let scratch = Scratch::new();
        let (source, image) = (moor().write(&scratch.at("film")), scratch.at("stick.img"));
        let stick = stick(&image, &scratch.at("stick"));
        dcpfs!("split", source, scratch.at("model"), "--volume-size=20K").exits(0);
        copy_folder(&scratch.at("model/vol2"), &stick.0.join("cut/vol2"));
        dcpfs!("split", source, stick.0.join("cut"), "--volume-size=20K").exits(0);
        shell(r#"diff -r "$0" "$1""#, &[&pulled(&scratch, &image).0.join("cut"), &scratch.at("model")])
            .exits(0);
    }
}
