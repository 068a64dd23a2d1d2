//! Copies onto the file systems that cinema drives have.

mod as_root {
    use std::fs;
    use std::os::unix::fs::FileExt;
    use std::os::unix::process::CommandExt;

    use super::super::*;
    use crate::{dcpfs, needs};

    const NOBODY: u32 = 65534;
    /// The commands that format a device, and that mount it for all users.
    const NTFS: [&str; 2] = ["mkntfs -Qq", "ntfs-3g -o windows_names"];
    const EXFAT: [&str; 2] = ["mkfs.exfat", "mount.exfat-fuse -o allow_other,umask=0"];
    const EXT3: [&str; 2] = ["mkfs.ext3 -q -I 128", "mount"];

    /// A file system on a loop device.
    struct Stick {
        point: PathBuf,
        image: PathBuf,
        device: PathBuf,
    }

    impl Stick {
        fn new(scratch: &Scratch, [format, mount]: [&str; 2]) -> Self {
            let (point, image) = (scratch.folder("stick"), scratch.at("image"));
            let attach = shell(r#"truncate -s 32M "$0"; losetup --find --show "$0""#, &[&image]).exits(0);
            let stick = Self { point, image, device: attach.stdout.trim().into() };
            let script = format!(r#"{format} "$0"; {mount} "$0" "$1" >/dev/null 2>&1"#);
            shell(&script, &[&stick.device, &stick.point]).exits(0);
            stick
        }

        /// Changes the medium under every cache, where it has these bytes.
        fn spoil(&self, bytes: &[u8]) {
            let image = fs::read(&self.image).unwrap();
            let offset = image.chunks(512).position(|sector| sector.starts_with(bytes)).unwrap() * 512;
            open_to_write(&self.image).write_all_at(b"wrong", offset as u64).unwrap();
        }
    }

    impl Drop for Stick {
        fn drop(&mut self) {
            shell(r#"umount -l "$1" || true; losetup --detach "$0""#, &[&self.device, &self.point]);
        }
    }

    #[test]
    fn a_copy_and_a_check_see_the_medium_of_ext3_exfat_and_ntfs() {
        needs!(root, fuse, "ntfs-3g", "mkfs.exfat", "mount.exfat-fuse", "mkfs.ext3");
        for kind in [EXT3, EXFAT, NTFS] {
            let (scratch, film) = (Scratch::new(), Film::encrypted("Film"));
            let (source, stick) = (film.write(&scratch.at("in/Con")), Stick::new(&scratch, kind));
            write(&scratch.at("in/from 10:00.xml"), film.key_message(1));
            let outcome = dcpfs!("copy", source, stick.point).exits(0).says("checked and read back");
            assert_eq!(outcome.stderr.is_empty(), kind == EXT3);
            assert!(
                stick.point.join(if kind == EXT3 { "from 10:00.xml" } else { "from 10_00.xml" }).exists()
            );
            film.assert_is_in(&stick.point.join("Con_"));

            stick.spoil(&film.picture().bytes[8192..8224]);
            dcpfs!("check", stick.point.join("Con_")).exits(1).says("hash-mismatch");
            let mended = dcpfs!("copy", source, stick.point).exits(0).says("other bytes: picture.mxf");
            assert!(!mended.stdout.contains("_2.xml"));
            film.assert_is_in(&stick.point.join("Con_"));
        }
    }

    #[test]
    fn a_user_who_may_not_open_the_device_is_told_that_the_medium_was_not_reached() {
        needs!(root, fuse, "ntfs-3g");
        let scratch = Scratch::new();
        let (source, stick) = (Film::new("Film").write(&scratch.at("film")), Stick::new(&scratch, NTFS));
        let program = copy_of_program(&scratch.at("dcpfs"));
        let as_user =
            |arguments: &[&Path]| run(Command::new(&program).uid(NOBODY).gid(NOBODY).args(arguments));
        let copied = as_user(&["copy".as_ref(), &source, &stick.point]).exits(0).says("NOT READ BACK");
        assert!(!copied.says("plug it in again").stdout.contains("and read back"));
        as_user(&["check".as_ref(), &stick.point]).exits(0).says("medium-not-reached").says("NOT CHECKED");
    }

    #[test]
    fn large_inodes_get_a_warning() {
        needs!(root, "mkfs.ext3");
        let scratch = Scratch::new();
        let stick = Stick::new(&scratch, ["mkfs.ext3 -q -I 256", "mount"]);
        dcpfs!("copy", Film::new("Film").write(&scratch.at("film")), stick.point).exits(0).says("-I 128");
    }
}
