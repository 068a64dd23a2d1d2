//! Small writers of zips and tars, for tests.

use crate::testing::noise;

/// Returns a member's local header and its central header, with all numbers cut to 32 bits.
pub fn zip_headers(
    name: &str,
    is_deflated: bool,
    [crc, packed_size, size, offset]: [u64; 4],
) -> [Vec<u8>; 2] {
    let mut shared = vec![20, 0, 8, 0, 8 * u8::from(is_deflated), 0, 0, 0, 0, 0];
    shared.extend([crc, packed_size, size].into_iter().flat_map(|number| (number as u32).to_le_bytes()));
    shared.extend((name.len() as u32).to_le_bytes());
    let name = name.as_bytes();
    let offset = (offset as u32).to_le_bytes();
    [
        [b"PK\x03\x04", &shared[..], name].concat(),
        [b"PK\x01\x02\x15\x03", &shared[..], &[0; 10], &offset, name].concat(),
    ]
}

pub fn descriptor(numbers: [u64; 3]) -> Vec<u8> {
    b"PK\x07\x08"
        .iter()
        .copied()
        .chain(numbers.into_iter().flat_map(|it| (it as u32).to_le_bytes()))
        .collect()
}

/// Returns the central directory followed by its end record.
pub fn with_end(directory: &[u8], count: usize, offset: u64) -> Vec<u8> {
    let count = (count as u16).to_le_bytes();
    let size = (directory.len() as u32).to_le_bytes();
    [directory, b"PK\x05\x06\0\0\0\0", &count, &count, &size, &(offset as u32).to_le_bytes(), &[0; 2]]
        .concat()
}

pub fn write_zip(members: &[(String, Vec<u8>)], is_deflated: bool) -> Vec<u8> {
    let mut archive = Vec::new();
    let mut directory = Vec::new();
    for (name, bytes) in members {
        let packed =
            if is_deflated { miniz_oxide::deflate::compress_to_vec(bytes, 1) } else { bytes.clone() };
        let [crc, packed_size, size] =
            [crc32fast::hash(bytes).into(), packed.len() as u64, bytes.len() as u64];
        let [local, record] = zip_headers(name, is_deflated, [crc, packed_size, size, archive.len() as u64]);
        archive.extend([local, packed, descriptor([crc, packed_size, size])].concat());
        directory.extend(record);
    }
    archive.extend(with_end(&directory, members.len(), archive.len() as u64));
    archive
}

pub fn write_tar(members: &[(String, Vec<u8>)]) -> Vec<u8> {
    let mut builder = ::tar::Builder::new(Vec::new());
    for (name, bytes) in members {
        let mut header = ::tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        builder.append_data(&mut header, name, &bytes[..]).unwrap();
    }
    builder.into_inner().unwrap()
}

/// Returns noise and repeats in turns, so that Deflate uses blocks of each kind.
pub fn mixed_bytes(seed: u64, size: usize) -> Vec<u8> {
    let mut bytes = noise(seed, size);
    for stretch in bytes.chunks_mut(150_000).skip(1).step_by(2) {
        (900..stretch.len()).filter(|at| at % 50 != 0).for_each(|at| stretch[at] = stretch[at - 900]);
    }
    bytes
}
