//! The reader against plain concatenation.

use std::sync::mpsc;

use proptest::prelude::*;

use super::*;
use crate::catalog::{Catalog, SearchOptions};
use crate::format::hash::Hash;
use crate::format::packing_list::{ListedHash, Listing};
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
        let reader = Reader::new(Options { cache_size, io_timeout: Duration::from_secs(600), verify: false });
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

    #[test]
    fn in_any_order_all_of_an_asset_is_served_only_if_its_hash_is_right(
        order in prop_oneof![Just(9usize), Just(300)].prop_flat_map(|count| Just((0..count).collect::<Vec<_>>()).prop_shuffle()),
        is_sound: bool,
        is_at_once: bool,
    ) {
        let (folder, step) = (tempfile::tempdir().unwrap(), 30_000 / order.len() + 1);
        let size = order.len() * step;
        let (asset, bytes) = chunked_asset(folder.path(), &[size / 2, size - size / 2]);
        let Ok(mut asset) = Arc::try_unwrap(asset) else { panic!() };
        let hash = ListedHash::Is(Hash::sha1(if is_sound { &bytes } else { b"other" }));
        let listing = Listing { size: size as u64, hash, media_type: "".into(), original_file_name: None };
        asset.listings = [(uuid::Uuid::nil(), listing)].into();
        let asset = Arc::new(asset);
        let reader = Reader::new(Options { cache_size: 0, io_timeout: Duration::from_secs(600), verify: true });
        let ask = |&piece: &usize| {
            let (sender, reply) = mpsc::channel();
            let answer = move |result: io::Result<&[u8]>| sender.send(result.is_ok()).unwrap();
            reader.read(1, &asset, (piece * step) as u64, step, Box::new(answer));
            reply
        };
        let mut failed = Vec::new();
        for batch in order.chunks(if is_at_once { 100 } else { 1 }) {
            let replies: Vec<_> = batch.iter().map(ask).collect();
            failed.extend(batch.iter().zip(replies).filter(|(_, reply)| !reply.recv().unwrap()).map(|(piece, _)| *piece));
        }
        prop_assert_eq!(failed.is_empty(), is_sound);
        prop_assert!(failed.iter().all(|piece| !ask(piece).recv().unwrap()));
        prop_assert_eq!(ask(&(order.len() - 1)).recv().unwrap(), is_sound);
    }
}
