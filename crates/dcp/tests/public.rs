//! The public library, used as another program would use it, on the demo's two volumes.

use std::fs;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use dcp::{Blame, CheckOptions, Code, CopyOptions, Error, Progress, Scan, ScanOptions, TrackKind, Verdict};

const DEMO: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../demo");

fn copy_of_demo() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for volume in ["vol1", "vol2"] {
        fs::create_dir(folder.path().join(volume)).unwrap();
        for entry in fs::read_dir(Path::new(DEMO).join(volume)).unwrap().map(Result::unwrap) {
            fs::copy(entry.path(), folder.path().join(volume).join(entry.file_name())).unwrap();
        }
    }
    folder
}

fn picture_parts(folder: &Path) -> [PathBuf; 2] {
    ["vol1/picture.mxf.part1", "vol2/picture.mxf.part2"].map(|part| folder.join(part))
}

fn picture_bytes() -> Vec<u8> {
    picture_parts(Path::new(DEMO)).map(|part| fs::read(part).unwrap()).concat()
}

fn picture(scan: &Scan) -> dcp::Asset<'_> {
    let mut tracks = scan.titles().next().unwrap().tracks();
    tracks.find(|track| track.kind == TrackKind::Picture).unwrap().asset.unwrap()
}

#[test]
fn a_scan_lists_one_package_of_two_volumes() {
    let scan = dcp::scan(&[DEMO], &ScanOptions::default()).unwrap();
    let [package] = scan.packages().collect::<Vec<_>>()[..] else { panic!("{scan:?}") };
    assert!(package.is_complete());
    assert_eq!(package.folders().count(), 2);
    assert_eq!(package.assets().count(), 4);
    assert_eq!(package.titles().map(|title| title.verdict()).collect::<Vec<_>>(), [Verdict::Ready]);
    assert_eq!(scan.asset(picture(&scan).id()).unwrap().path(), "picture.mxf");
    assert!(scan.asset(dcp::Uuid::nil()).is_none());
}

#[test]
fn an_asset_on_an_absent_volume_does_not_open() {
    let scan = dcp::scan(&[Path::new(DEMO).join("vol1")], &ScanOptions::default()).unwrap();
    assert_eq!(scan.titles().next().unwrap().verdict(), Verdict::AbsentVolumes(vec![2]));
    assert!(picture(&scan).open().is_err());
    assert!(scan.asset(picture(&scan).id()).is_none());
}

#[test]
fn a_reader_gives_what_a_cursor_gives_at_any_place() {
    // Large enough for several blocks, which the demo's tracks are not.
    let folder = copy_of_demo();
    let mut random = fastrand::Rng::with_seed(1);
    let mut bytes = vec![0; 9 << 20];
    random.fill(&mut bytes);
    let list = folder.path().join("vol1/PKL_demo.xml");
    let old_size = format!("<Size>{}</Size>", picture_bytes().len());
    let new_size = format!("<Size>{}</Size>", bytes.len());
    fs::write(&list, fs::read_to_string(&list).unwrap().replace(&old_size, &new_size)).unwrap();
    let old = picture_bytes();
    bytes[..old.len()].copy_from_slice(&old);
    let [first, second] = picture_parts(folder.path());
    let first_size = fs::metadata(first).unwrap().len() as usize;
    let second_size = fs::metadata(&second).unwrap().len();
    fs::write(&second, &bytes[first_size..]).unwrap();
    for map in ["vol1/ASSETMAP.xml", "vol2/ASSETMAP.xml"].map(|map| folder.path().join(map)) {
        let new_length = format!("<Length>{}</Length>", bytes.len() - first_size);
        let text = fs::read_to_string(&map).unwrap();
        let (before, after) = text.split_once("picture.mxf.part2").unwrap();
        let after = after.replacen(&format!("<Length>{second_size}</Length>"), &new_length, 1);
        fs::write(&map, format!("{before}picture.mxf.part2{after}")).unwrap();
    }

    let scan = dcp::scan(&[folder.path()], &ScanOptions::default()).unwrap();
    let mut reader = picture(&scan).open().unwrap();
    drop(scan);
    let mut cursor = std::io::Cursor::new(&bytes);
    for _ in 0..200 {
        let target = match random.u8(..3) {
            0 => SeekFrom::Start(random.u64(..10 << 20)),
            1 => SeekFrom::Current(random.i64(-300_000..300_000)),
            _ => SeekFrom::End(random.i64(-10 << 20..100)),
        };
        assert_eq!(reader.seek(target).ok(), cursor.seek(target).ok());
        let limit = 1 << random.u8(..23);
        let mut got = Vec::new();
        let mut expected = Vec::new();
        reader.by_ref().take(limit).read_to_end(&mut got).unwrap();
        cursor.by_ref().take(limit).read_to_end(&mut expected).unwrap();
        assert!(got == expected, "after {target:?}");
    }
}

#[test]
fn a_file_that_is_cut_after_the_scan_gives_an_error_and_no_end_of_file() {
    let folder = copy_of_demo();
    let scan = dcp::scan(&[folder.path()], &ScanOptions::default()).unwrap();
    let mut reader = picture(&scan).open().unwrap();
    fs::write(&picture_parts(folder.path())[1], b"short").unwrap();
    let error = reader.read_to_end(&mut Vec::new()).unwrap_err();
    assert!(error.to_string().contains("picture.mxf.part2"), "{error}");
}

#[derive(Default)]
struct Count {
    total: AtomicU64,
    done: AtomicU64,
}

impl Progress for Count {
    fn begin(&self, _: dcp::Stage, total_bytes: u64) {
        self.total.fetch_add(total_bytes, Ordering::Relaxed);
    }

    fn advance(&self, bytes: u64) {
        self.done.fetch_add(bytes, Ordering::Relaxed);
    }
}

#[test]
fn a_wrong_byte_fails_a_check_and_a_copy_but_not_a_quick_check() {
    let folder = copy_of_demo();
    let count = Count::default();
    let report = dcp::check(&[folder.path()], &CheckOptions::default(), &count).unwrap();
    assert!(report.has_passed() && report.titles[0].is_hashed);
    assert!(count.done.load(Ordering::Relaxed) > picture_bytes().len() as u64);
    assert_eq!(count.done.into_inner(), count.total.into_inner());

    let part = &picture_parts(folder.path())[1];
    let mut bytes = fs::read(part).unwrap();
    bytes[100] ^= 1;
    fs::write(part, bytes).unwrap();
    let report = dcp::check(&[folder.path()], &CheckOptions::default(), &()).unwrap();
    assert!(!report.has_passed());
    assert_eq!(report.titles[0].verdict, Verdict::Damaged);
    assert!(report.findings.iter().any(|finding| finding.code == Code::HashMismatch));

    let mut quick = CheckOptions::default();
    quick.quick = true;
    let report = dcp::check(&[folder.path()], &quick, &()).unwrap();
    assert!(report.has_passed() && !report.titles[0].is_hashed);

    let drive = tempfile::tempdir().unwrap();
    let report = dcp::copy(&[folder.path()], drive.path(), &CopyOptions::default(), &()).unwrap();
    assert!(!report.has_passed());
    assert_eq!(report.errors().map(Error::blame).collect::<Vec<_>>(), [Blame::Sources]);
}

#[test]
fn a_copy_joins_the_volumes_and_the_next_finds_it_there() {
    let drive = tempfile::tempdir().unwrap();
    for was_there in [false, true] {
        let report = dcp::copy(&[DEMO], drive.path(), &CopyOptions::default(), &()).unwrap();
        assert!(report.has_passed(), "{report:?}");
        assert_eq!(report.packages[0].result.as_ref().unwrap().was_there, was_there);
        assert!(fs::read(report.packages[0].folder.join("picture.mxf")).unwrap() == picture_bytes());
    }
    let missing = dcp::copy(&[DEMO], drive.path().join("none"), &CopyOptions::default(), &());
    assert!(matches!(missing, Err(Error::DriveMissing(_))));
}

#[test]
fn a_copy_names_why_it_has_nothing_and_does_not_pass_over_a_package() {
    let drive = tempfile::tempdir().unwrap();
    let error = dcp::copy(&["/no/such/folder"], drive.path(), &CopyOptions::default(), &()).unwrap_err();
    assert!(error.to_string().contains("/no/such/folder"), "{error}");

    let folder = copy_of_demo();
    let deep = folder.path().join("a/b/c/d/e/f");
    fs::create_dir_all(&deep).unwrap();
    fs::copy(folder.path().join("vol1/ASSETMAP.xml"), deep.join("ASSETMAP.xml")).unwrap();
    let report = dcp::copy(&[folder.path()], drive.path(), &CopyOptions::default(), &()).unwrap();
    assert!(report.packages[0].result.is_ok() && !report.has_passed());

    let open =
        fs::read_dir("/proc/self/fd").unwrap().filter_map(|entry| fs::read_link(entry.unwrap().path()).ok());
    assert_eq!(open.filter(|file| file.starts_with(&drive) || file.starts_with(&folder)).count(), 0);
}

#[test]
fn a_source_that_is_missing_passes_no_check() {
    let report = dcp::check(&["/no/such/folder"], &CheckOptions::default(), &()).unwrap();
    assert!(!report.has_passed());
    let none: [&str; 0] = [];
    assert!(!dcp::check(&none, &CheckOptions::default(), &()).is_ok_and(|report| report.has_passed()));
}
