//! The reader against plain concatenation.

use std::sync::mpsc;

use proptest::prelude::*;

use super::*;
use crate::catalog::{Catalog, SearchOptions};
use crate::testing::seeded;

/// One asset in chunks of these lengths.
pub(super) fn chunked_asset(folder: &std::path::Path, lengths: &[usize]) -> (Arc<Asset>, Vec<u8>) {
    let mut bytes = vec![0; lengths.iter().sum()];
    fastrand::Rng::with_seed(bytes.len() as u64).fill(&mut bytes);
    let (mut chunks, mut rest) = (String::new(), &bytes[..]);
    for (number, &length) in lengths.iter().enumerate() {
        std::fs::write(folder.join(format!("a.{number}")), rest.split_off(..length).unwrap()).unwrap();
        chunks += &format!("<Chunk><Path>a.{number}</Path></Chunk>");
    }
    let id = format!("<Id>{}</Id>", uuid::Uuid::max());
    let map = format!(
        "<AssetMap>{id}<AssetList><Asset>{id}<ChunkList>{chunks}</ChunkList></Asset></AssetList></AssetMap>"
    );
    std::fs::write(folder.join("ASSETMAP.xml"), map).unwrap();
    let catalog = Catalog::scan(&[folder.to_owned()], SearchOptions::default());
    (Arc::clone(&catalog.sets[0].assets[0]), bytes)
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn any_range_of_any_chunking_is_the_plain_concatenation(
        lengths in prop::collection::vec(prop_oneof![0..9usize, 4090..4100usize, 0..400_000usize], 1..12),
        cache_size in prop_oneof![0..20_000u64, 0..2_000_000u64, Just(256 << 20)],
        // Mostly each read follows the last, which starts read-ahead.
        reads in prop::collection::vec((prop::option::weighted(0.15, any::<prop::sample::Index>()), 0..70_000usize), 1..80),
    ) {
        let folder = tempfile::tempdir().unwrap();
        let (asset, bytes) = chunked_asset(folder.path(), &lengths);
        let reader = Reader::new(Options { cache_size, io_timeout: Duration::from_secs(600) });
        let (sender, replies) = mpsc::channel();
        let mut offset = 0;
        for &(seek, length) in &reads {
            offset = seek.map_or(offset, |seek| seek.index(bytes.len() + 10));
            let sender = sender.clone();
            let reply = move |result: io::Result<&[u8]>| sender.send((offset, length, result.map(Vec::from))).unwrap();
            reader.read(1, &asset, offset as u64, length, Box::new(reply));
            offset += length;
        }
        for (offset, length, result) in replies.iter().take(reads.len()) {
            prop_assert!(result? == bytes[offset.min(bytes.len())..(offset + length).min(bytes.len())]);
        }
        prop_assert!(reader.cached_bytes() <= cache_size);
    }
}
