//! No bytes make the parsers of keys, cipher blocks and triplets panic, and a decrypted edit unit keeps its packets' places.

#![no_main]

use dcp_format::decryption::{CipherBlock, ContentKey, PrivateKey, TrackCipher};
use dcp_format::mxf::scanner::TrackScanner;
use dcp_format::mxf::{self, HeaderMetadata, klv};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = CipherBlock::parse(bytes);
    let _ = PrivateKey::parse(bytes);

    // A track's seed starts with its key, so that the fuzzer gets past the check value.
    let Some((key, track)) = bytes.split_first_chunk() else { return };
    let header = HeaderMetadata::parse(track).unwrap_or_default();
    let cipher = || TrackCipher::new(&ContentKey::new(key), &header).unwrap();
    let scan = |block_size: usize| {
        let mut scanner = TrackScanner::new(track.len() as u64, &header, vec![5, 100]);
        scanner.set_cipher(Some(cipher()));
        track.chunks(block_size).for_each(|block| scanner.feed(block));
        scanner.finish()
    };
    assert!(scan(usize::MAX) == scan(1 + track.len() % 200));

    let cipher = cipher();
    let whole_size = |packets| klv::packets(packets).map(|(prefix, _)| prefix.packet_size()).sum::<u64>();
    for (unit, number) in mxf::read_index(&track).unwrap_or_default().into_iter().zip(0..) {
        let packets = &track[unit.start as usize..unit.end as usize];
        let _ = mxf::find_codestreams(&track, unit);
        let mut plain = vec![0; packets.len()];
        if cipher.decrypt_unit(packets, number, &mut plain).is_ok() {
            let sizes = klv::packets(&plain).map(|(prefix, _)| prefix.packet_size());
            assert!(sizes.sum::<u64>() <= whole_size(packets));
        }
    }
});
