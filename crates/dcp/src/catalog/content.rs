//! Where one copy of an asset's bytes is: its chunk files, and the extents that map offsets to them.

use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::time::SystemTime;

use crate::storage::StoredFile;

/// The stored file that was found for one chunk of an asset.
#[derive(Clone)]
pub struct ChunkFile {
    pub stored: StoredFile,
    /// The index in `chunk_path::readings` of the spelling of the Path that led to the file.
    pub reading: u8,
    /// True if the file is the copy that an unfinished join made, and is not on a volume.
    pub is_join_copy: bool,
}

/// A range of an asset's bytes, which lies at the start of one chunk's file.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Extent {
    pub start: u64,
    pub length: u64,
    /// The index of the chunk in the asset's ChunkList.
    pub chunk: usize,
}

/// One copy of an asset's bytes, of which some may be missing. It is cheap to clone.
#[derive(Clone)]
pub struct Content(Repr);

#[derive(Clone)]
enum Repr {
    /// The asset is exactly one file, and that file is there. Nearly all assets are, so this takes no allocation.
    Whole([Option<ChunkFile>; 1]),
    Chunked(Arc<Chunked>),
}

struct Chunked {
    size: u64,
    files: Vec<Option<ChunkFile>>,
    extents: Vec<Extent>,
}

/// The part of a requested range that one file holds.
pub struct Piece<'a> {
    pub file: &'a StoredFile,
    pub file_offset: u64,
    pub length: u64,
}

impl ChunkFile {
    pub fn size(&self) -> u64 {
        self.stored.stamp.size
    }
}

impl From<StoredFile> for ChunkFile {
    fn from(stored: StoredFile) -> Self {
        Self { stored, reading: 0, is_join_copy: false }
    }
}

impl Extent {
    pub fn end(&self) -> u64 {
        self.start + self.length
    }
}

impl Content {
    /// Builds content from `files`, which are in the ChunkList's order, with `None` where no usable file was found.
    /// `extents` must ascend and not be empty ranges. The bytes that they leave out are missing.
    pub fn new(size: u64, files: Vec<Option<ChunkFile>>, extents: Vec<Extent>) -> Self {
        match (&files[..], &extents[..]) {
            ([Some(file)], [extent]) if extent.length == size && file.size() == size => {
                Self::of_file(file.clone())
            }
            _ => Self(Repr::Chunked(Arc::new(Chunked { size, files, extents }))),
        }
    }

    pub fn of_file(file: impl Into<ChunkFile>) -> Self {
        Self(Repr::Whole([Some(file.into())]))
    }

    /// Returns the same extents over other files, which must have the same sizes.
    pub fn with_files(&self, files: Vec<Option<ChunkFile>>) -> Self {
        Self::new(self.size(), files, self.extents().collect())
    }

    pub fn size(&self) -> u64 {
        match &self.0 {
            Repr::Whole([file]) => file.as_ref().map_or(0, ChunkFile::size),
            Repr::Chunked(chunked) => chunked.size,
        }
    }

    /// Returns each chunk's file in the ChunkList's order, with `None` where no usable file was found.
    pub fn files(&self) -> &[Option<ChunkFile>] {
        match &self.0 {
            Repr::Whole(files) => files,
            Repr::Chunked(chunked) => &chunked.files,
        }
    }

    pub fn stored_files(&self) -> impl Iterator<Item = &StoredFile> {
        self.files().iter().flatten().map(|file| &file.stored)
    }

    pub fn extents(&self) -> impl Iterator<Item = Extent> {
        self.extents_from(0)
    }

    /// Returns the extents that end after `offset`, in logarithmic time.
    pub fn extents_from(&self, offset: u64) -> impl Iterator<Item = Extent> {
        let (whole, several) = match &self.0 {
            Repr::Whole(_) => (Some(Extent { start: 0, length: self.size(), chunk: 0 }), &[][..]),
            Repr::Chunked(chunked) => (None, &chunked.extents[..]),
        };
        let first = several.partition_point(|extent| extent.end() <= offset);
        whole.filter(|extent| extent.end() > offset).into_iter().chain(several[first..].iter().copied())
    }

    pub fn file_of(&self, extent: &Extent) -> Option<&StoredFile> {
        Some(&self.files().get(extent.chunk)?.as_ref()?.stored)
    }

    /// Returns the piece that `range` starts with, or an error if its first byte is missing.
    pub fn first_piece(&self, range: Range<u64>) -> io::Result<Piece<'_>> {
        let next = self.extents_from(range.start).next();
        let found = next.filter(|extent| extent.start <= range.start);
        let Some((extent, file)) = found.and_then(|extent| Some((extent, self.file_of(&extent)?))) else {
            let end = next.map_or(self.size(), |extent| extent.start);
            let message = format!("the part that ends at offset {end} is missing");
            return Err(io::Error::new(io::ErrorKind::NotFound, message));
        };
        Ok(Piece {
            file,
            file_offset: range.start - extent.start,
            length: range.end.min(extent.end()) - range.start,
        })
    }

    /// Returns the asset's file, or `None` unless the asset is exactly one whole file.
    pub fn whole_file(&self) -> Option<&StoredFile> {
        match &self.0 {
            Repr::Whole([file]) => file.as_ref().map(|file| &file.stored),
            Repr::Chunked(_) => None,
        }
    }

    pub fn is_complete(&self) -> bool {
        self.extents().map(|extent| extent.length).sum::<u64>() == self.size()
    }

    pub fn modified(&self) -> Option<SystemTime> {
        self.stored_files().map(|file| file.stamp.modified).max()
    }

    /// Reads a range, cut at the asset's end. This blocks the calling thread, so it is only for the documents and
    /// headers that a scan reads.
    pub(super) fn read(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let end = range.end.min(self.size());
        let mut bytes = vec![0; end.saturating_sub(range.start) as usize];
        let mut offset = range.start;
        while offset < end {
            let Piece { file, file_offset, length } = self.first_piece(offset..end)?;
            let buffer = &mut bytes[(offset - range.start) as usize..][..length as usize];
            let result = file.open().and_then(|open| open.read_exact_at(buffer, file_offset));
            result.map_err(|error| file.name_in_error(&error))?;
            offset += length;
        }
        Ok(bytes)
    }
}
