//! Properties of the archive readers.

use std::io;

use proptest::prelude::*;

use super::test_writers::{descriptor, mixed_bytes, with_end, write_tar, write_zip, zip_headers};
use super::{ArchiveError, Checkpoint, Inflater, Method, Storage, tar, zip};
use crate::bytes::Bytes;
use crate::testing::{noise, seeded};

type Members = Vec<(String, Vec<u8>)>;

/// Inflates from a checkpoint to the end. Returns the output, the CRC, and each checkpoint on the way.
fn inflate(packed: &[u8], from: &Checkpoint, piece: usize) -> Option<(Vec<u8>, u32, Vec<Checkpoint>)> {
    let mut inflater = Inflater::resume(Method::Deflate, from)?;
    let mut output = vec![];
    let mut checkpoints = vec![];
    while !inflater.is_finished {
        let rest = &packed[inflater.consumed as usize..];
        output.extend(inflater.step(&rest[..piece.min(rest.len())]).ok()?);
        checkpoints.extend(inflater.take_light_checkpoint());
        if !inflater.is_finished {
            checkpoints.extend(inflater.checkpoint());
        }
    }
    Some((output, inflater.crc(), checkpoints))
}

/// Returns each member that can be read and has the right checksum.
fn unpack(archive: &[u8], is_tar: bool) -> Result<Members, ArchiveError> {
    let directory =
        if is_tar { tar::read_directory(&archive)? } else { zip::read_directory(&archive, &[0])? };
    let bytes_of = |storage: &Storage| match storage {
        Storage::Runs(runs) => {
            Some(runs.iter().flat_map(|run| Bytes::read(&archive, run.at, run.length).unwrap()).collect())
        }
        Storage::Zip(data) => {
            let packed =
                Bytes::read(&archive, zip::data_start(&archive, data).ok()?, data.packed_size).ok()?;
            let bytes =
                if data.method.is_some() { inflate(&packed, &Checkpoint::default(), 999)?.0 } else { packed };
            (crc32fast::hash(&bytes) == data.crc).then_some(bytes)
        }
        _ => None,
    };
    let members = directory.members.iter();
    Ok(members
        .filter_map(|it| Some((it.path.to_string_lossy().into_owned(), bytes_of(&it.storage)?)))
        .collect())
}

fn members() -> impl Strategy<Value = Members> {
    let bytes = (any::<u64>(), 0..3000usize).prop_map(|(seed, size)| noise(seed, size));
    prop::collection::vec(("[a-zé ]{1,70}(/[a-z]{1,70}){0,2}", bytes), 1..6)
}

/// Packs the members as a stored zip, a deflated zip and a tar. The flag is true for the tar.
fn archives(members: &Members) -> [(Vec<u8>, bool); 3] {
    [(write_zip(members, false), false), (write_zip(members, true), false), (write_tar(members), true)]
}

/// A file that is all zeros, except for these pieces at their offsets.
struct Sparse(Vec<(u64, Vec<u8>)>);

impl Bytes for Sparse {
    fn size(&self) -> u64 {
        self.0.last().map_or(0, |(start, bytes)| start + bytes.len() as u64)
    }

    fn read(&self, offset: u64, length: u64) -> io::Result<Vec<u8>> {
        let byte =
            |at: u64| self.0.iter().find_map(|(start, bytes)| bytes.get(at.checked_sub(*start)? as usize));
        Ok((offset..self.size().min(offset + length)).map(|at| byte(at).copied().unwrap_or(0)).collect())
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn what_was_packed_is_unpacked(members in members()) {
        for (archive, is_tar) in archives(&members) {
            prop_assert_eq!(&unpack(&archive, is_tar).unwrap(), &members);
        }
    }

    #[test]
    fn an_archive_that_is_cut_off_says_so(members in members(), cut: prop::sample::Index) {
        for (archive, is_tar) in archives(&members) {
            let cut = cut.index(archive.len() - if is_tar { 1024 } else { 0 });
            // A tar that stops between two members is a tar with no end mark.
            let is_between = (1..members.len()).any(|count| write_tar(&members[..count]).len() - 1024 == cut);
            if !(is_tar && is_between) {
                prop_assert!(matches!(unpack(&archive[..cut], is_tar), Err(ArchiveError::CutOff(_))));
            }
        }
    }

    #[test]
    fn no_bytes_after_a_tar_change_its_members(members in members(), zeros in 0..3000usize, seed: u64, cut: prop::sample::Index) {
        let stale: Members = members.iter().map(|(name, _)| (name.clone(), noise(seed, 700))).collect();
        for junk in [noise(seed, 3000), write_tar(&stale)] {
            for padding in [vec![], vec![0; zeros]] {
                let archive = [&write_tar(&members), &padding, &junk[..cut.index(junk.len())]].concat();
                prop_assert_eq!(&unpack(&archive, true).unwrap(), &members);
            }
        }
    }

    #[test]
    fn a_changed_zip_gives_no_other_bytes(members in members(), at in 1..400usize, change in 1..=255u8) {
        for (mut archive, _) in archives(&members).into_iter().take(2) {
            let at = archive.len().saturating_sub(at);
            archive[at] ^= change;
            for (_, bytes) in unpack(&archive, false).unwrap_or_default() {
                prop_assert!(members.iter().any(|(_, own)| *own == bytes));
            }
        }
    }

    #[test]
    fn no_name_leads_out(name in r"(\.\.|\.|a|/|\\){1,8}") {
        let archive = write_zip(&[(name, vec![1])], false);
        for member in zip::read_directory(&&archive[..], &[0]).unwrap().members {
            prop_assert!(member.path.components().all(|part| matches!(part, std::path::Component::Normal(_))));
        }
    }

    #[test]
    fn sizes_and_offsets_that_wrap_are_restored(sizes in prop::collection::vec(prop_oneof![9..999u64, 9..60u64 << 30], 1..6)) {
let mut pieces = Vec::new();
let mut directory = Vec::new();
let mut places = Vec::new();
let mut offset = 0;
        for (&size, crc) in sizes.iter().zip(7..) {
            let [local, record] = zip_headers("track", true, [crc, size, size, offset]);
            let end = offset + local.len() as u64 + size;
            places.push((offset, size, size));
            pieces.extend([(offset, local), (end, descriptor([crc, size, size]))]);
            directory.extend(record);
            offset = end + 16;
        }
        pieces.push((offset, with_end(&directory, sizes.len(), offset)));
        let found = zip::read_directory(&Sparse(pieces), &[0]).unwrap().members.into_iter().map(|member| {
            let Storage::Zip(data) = member.storage else { panic!("{member:?}") };
            (data.header, data.packed_size, member.size)
        });
        prop_assert_eq!(found.collect::<Vec<_>>(), places);
    }
}

proptest! {
    #![proptest_config(seeded(4))]

    #[test]
    fn inflating_goes_on_from_any_saved_checkpoint(seed: u64, piece in 100..70_000usize) {
        let bytes = mixed_bytes(seed, 500_000);
        let packed = miniz_oxide::deflate::compress_to_vec(&bytes, 6);
        let checkpoints = inflate(&packed, &Checkpoint::default(), piece).unwrap().2;
        prop_assert!(checkpoints.iter().any(|light| light.memory_size() < 999) && checkpoints.len() > 5);
        for checkpoint in checkpoints {
            let mut saved = Vec::new();
            checkpoint.write(&mut saved);
            let (rest, crc, _) = inflate(&packed, &Checkpoint::take(&mut &saved[..]).unwrap(), piece).unwrap();
            prop_assert!(rest == bytes[checkpoint.produced as usize..] && crc == crc32fast::hash(&bytes));
        }
    }

    #[test]
    fn inflating_goes_on_from_a_snapshot_after_any_step(seed: u64, piece in 100..70_000usize) {
        let bytes = mixed_bytes(seed, 500_000);
        let packed = miniz_oxide::deflate::compress_to_vec(&bytes, 6);
let mut snapshot = Some(Checkpoint::default().into());
let mut output = Vec::<u8>::new();
        while let Some(from) = snapshot {
            let mut inflater = Inflater::restore(Method::Deflate, &from).unwrap();
            let rest = &packed[inflater.consumed as usize..];
            output.extend(inflater.step(&rest[..piece.min(rest.len())]).unwrap());
            prop_assert!(!inflater.is_finished || inflater.crc() == crc32fast::hash(&bytes));
            snapshot = inflater.snapshot();
        }
        prop_assert!(output == bytes);
    }
}

#[test]
fn a_size_is_taken_to_have_wrapped_only_where_growth_is_no_likely_cause() {
    const MIB: u64 = 1 << 20;
    for (size, packed_size) in [
        (100 * MIB, 113 * MIB),
        (100 * MIB, 190 * MIB),
        (10, 3 * MIB),
        (4000 * MIB, 4500 * MIB),
        (4097 * MIB, 5 * MIB),
        (4200 * MIB, 4000 * MIB),
        (7000 * MIB, 5000 * MIB),
    ] {
        let [local, record] = zip_headers("track", true, [7, packed_size, size, 0]);
        let end = local.len() as u64 + packed_size;
        let tail = [descriptor([7, packed_size, size]), with_end(&record, 1, end + 16)].concat();
        let directory = zip::read_directory(&Sparse(vec![(0, local), (end, tail)]), &[0]).unwrap();
        assert_eq!(directory.members[0].size, size, "packed to {packed_size}");
    }
}

#[test]
fn archives_of_other_makers_list_as_pythons_zipfile_lists_them() {
    let beside_project = concat!(env!("CARGO_MANIFEST_DIR"), "/../../../shared");
    let shared = std::env::var_os("DCPFS_TEST_SHARED").unwrap_or(beside_project.into());
    let folder = std::path::Path::new(&shared).join("data/archives");
    if !folder.exists() {
        assert!(std::env::var_os("CI").is_none(), "it needs ../shared");
        return io::Write::write_all(
            &mut io::stderr(),
            b"SKIPPED the sample archives: they need ../shared\n",
        )
        .unwrap();
    }
    let script = "import sys, zipfile\n\
                  for m in zipfile.ZipFile(sys.argv[1]).infolist(): m.is_dir() or print(m.filename, m.file_size, m.CRC)";
    for name in ["archive-utility", "deflate64", "dropbox", "explorer", "winzip-split"] {
        let last = folder.join(name).with_extension("zip");
        let first = std::fs::read(last.with_extension("z01")).unwrap_or_default();
        let archive = [&first[..], &std::fs::read(&last).unwrap()].concat();
        let starts = [0, first.len() as u64];
        let starts = if first.is_empty() { &starts[..1] } else { &starts };
        let mut listing = String::new();
        for member in zip::read_directory(&&archive[..], starts).unwrap().members {
            let Storage::Zip(data) = member.storage else { panic!("{member:?}") };
            let packed = &archive[zip::data_start(&&archive[..], &data).unwrap() as usize..]
                [..data.packed_size as usize];
            let mut inflater =
                data.method.and_then(|method| Inflater::resume(method, &Checkpoint::default()));
            while let Some(inflater) = inflater.as_mut().filter(|inflater| !inflater.is_finished) {
                inflater.step(&packed[inflater.consumed as usize..]).unwrap();
            }
            let crc = inflater.map_or_else(|| crc32fast::hash(packed), |inflater| inflater.crc());
            listing += &format!("{} {} {crc}\n", member.path.display(), member.size);
        }
        let expected =
            std::process::Command::new("python3").args(["-c", script]).arg(&last).output().unwrap();
        assert!(!listing.is_empty());
        // A name in an unstated code page is anybody's guess.
        let in_ascii = |text: &str| text.replace(|c: char| !c.is_ascii(), "?");
        assert_eq!(in_ascii(&listing), in_ascii(&String::from_utf8_lossy(&expected.stdout)), "{name}");
    }
}
