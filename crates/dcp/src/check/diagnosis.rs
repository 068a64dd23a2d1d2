//! Finds out which files are the right ones, when an asset has several copies and one has failed its hash.
//!
//! A hash covers a whole asset, so it can't tell which chunk is wrong. Trying combinations of the copies' chunks can, and
//! lets two sets of volumes that are each damaged make one good package.

use std::collections::HashMap;
use std::path::PathBuf;

use dcp_format::hash::{Algorithm, Hash, Hasher};

use crate::catalog::{ChunkFile, Content};
use crate::read::Copies;
use crate::read::hashing_reader::HashingReader;

/// The most combinations of chunks that are tried. Each costs a pass over the asset.
pub const MAX_COMBINATIONS: usize = 16;

/// A combination of chunks that has the right hash, and the files that are therefore wrong.
pub struct Diagnosis {
    /// The asset, made of chunks that together have the right hash.
    pub sound: Content,
    /// The files that differ from those of the right combination.
    pub wrong_files: Vec<PathBuf>,
}

impl HashingReader<'_> {
    /// Returns the first of `copies` that has the right hashes, or else a combination of their chunks that has.
    pub fn find_sound(&self, copies: &[Content], hashes: &[Hash]) -> Option<Content> {
        let whole = copies.iter().find(|copy| self.is_right(copy, hashes)).cloned();
        whole.or_else(|| Some(self.diagnose(copies, hashes)?.sound))
    }

    /// Looks for a combination of the copies' chunks that has the right hashes. Returns `None` for an asset with one
    /// chunk or one copy, and if the first `MAX_COMBINATIONS` are all wrong.
    pub fn diagnose(&self, copies: &[Content], hashes: &[Hash]) -> Option<Diagnosis> {
        let model = copies.first().filter(|model| model.files().len() > 1 && copies.len() > 1)?;
        let alike: Vec<&Content> = copies.iter().filter(|copy| copy.extents().eq(model.extents())).collect();
        let lengths: HashMap<usize, u64> =
            model.extents().map(|extent| (extent.chunk, extent.length)).collect();
        let versions_of = |chunk| self.versions(&alike, chunk, lengths.get(&chunk).copied().unwrap_or(0));
        let versions: Vec<Vec<Vec<ChunkFile>>> = (0..model.files().len()).map(versions_of).collect();
        let count = versions.iter().map(Vec::len).fold(1, usize::saturating_mul);
        (0..count.min(MAX_COMBINATIONS)).find_map(|mut number| {
            let mut files = Vec::new();
            let mut wrong_files = Vec::new();
            for of_chunk in &versions {
                let taken = number % of_chunk.len();
                number /= of_chunk.len();
                files.push(of_chunk[taken].first().cloned());
                let others = of_chunk.iter().enumerate().filter(|&(version, _)| version != taken);
                wrong_files.extend(others.flat_map(|(_, files)| files).map(|file| file.stored.path()));
            }
            let sound = model.with_files(files);
            self.is_right(&sound, hashes).then_some(Diagnosis { sound, wrong_files })
        })
    }

    /// Returns a chunk's readable files, in groups that have the same bytes.
    fn versions(&self, copies: &[&Content], chunk: usize, length: u64) -> Vec<Vec<ChunkFile>> {
        let mut files: Vec<&ChunkFile> =
            copies.iter().filter_map(|copy| copy.files().get(chunk)?.as_ref()).collect();
        files.sort_by_key(|file| file.stored.path());
        files.dedup_by_key(|file| file.stored.path());
        if let [only] = files[..] {
            return vec![vec![only.clone()]];
        }
        let mut versions: Vec<(Vec<Hash>, Vec<ChunkFile>)> = Vec::new();
        for file in files {
            let Some(digest) = self.measure(&Content::of_file(file.clone()), length, [Algorithm::Sha1])
            else {
                continue;
            };
            match versions.iter_mut().find(|(known, _)| *known == digest) {
                Some((_, same)) => same.push(file.clone()),
                None => versions.push((digest, vec![file.clone()])),
            }
        }
        versions.into_iter().map(|(_, files)| files).collect()
    }

    /// Reads a copy, and returns whether it has all the `hashes`.
    fn is_right(&self, copy: &Content, hashes: &[Hash]) -> bool {
        let measured = self.measure(copy, copy.size(), hashes.iter().map(Hash::algorithm));
        measured.is_some_and(|measured| hashes.iter().all(|stated| measured.contains(stated)))
    }

    /// Returns the hashes of the content's first `length` bytes, or `None` if they can't be read.
    fn measure(
        &self,
        content: &Content,
        length: u64,
        algorithms: impl IntoIterator<Item = Algorithm>,
    ) -> Option<Vec<Hash>> {
        let mut hasher = Hasher::new(algorithms);
        self.progress.extend(length);
        self.hash(&Copies::only(content), 0..length, &mut hasher).ok().map(|()| hasher.finish())
    }
}
