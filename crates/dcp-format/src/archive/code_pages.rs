//! Decodes the names in a zip that are in the code page of the machine which wrote it. The zip does not state which.

use std::path::PathBuf;

use encoding_rs::{BIG5, EUC_KR, GBK, SHIFT_JIS, WINDOWS_1250, WINDOWS_1251, WINDOWS_1252};
use oem_cp::code_table::{DECODING_TABLE_CP_MAP, DECODING_TABLE_CP850};

use super::member_list::path_of;

/// Decodes a name as code page 850, of Western Europe, which also has the accents of the American code page.
pub(super) fn likeliest(name: &[u8]) -> String {
    oem_cp::decode_string_complete_table(name, &DECODING_TABLE_CP850)
}

/// Returns the other paths that the name could mean. The asset map, which is in Unicode, will ask for the right one.
pub fn readings(name: &[u8]) -> impl Iterator<Item = PathBuf> {
    const OEM: [u16; 9] = [437, 720, 737, 775, 852, 857, 862, 866, 874];
    let oem = OEM.iter().filter_map(|page| DECODING_TABLE_CP_MAP.get(page)?.decode_string_checked(name));
    let others =
        [WINDOWS_1252, WINDOWS_1250, WINDOWS_1251, SHIFT_JIS, GBK, EUC_KR, BIG5].into_iter().filter_map(
            |page| Some(page.decode_without_bom_handling_and_without_replacement(name)?.into_owned()),
        );
    oem.chain(others).filter_map(|text| path_of(text.replace('\\', "/").as_bytes()))
}
