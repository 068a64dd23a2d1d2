//! Opens one member of an archive, and reads its bytes.

use std::io;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use dcp_format::archive::{MAX_MEMBER_SIZE, Member, Run, Storage, ZipData, file_names, zip};
use dcp_format::hash::Fingerprint;

use super::container::Container;
use super::cursor::DeflateStream;
use super::deflated_reader::DeflatedReader;
use super::deflated_readers::DeflatedReaders;
use super::parts::OpenParts;
use crate::platform::metadata::{ChangeMark, FileGeneration, Kind, Metadata, Stamp};
use crate::storage::backend::{Access, OpenFile, SeekProgress};

/// A member of an archive, as the archive's list of members describes it.
pub(super) struct StoredMember {
    container: Arc<Container>,
    pub storage: Storage,
    is_archive: bool,
    /// What tells the member from the others in its archive.
    path_fingerprint: u64,
    stated_size: u64,
    /// The member's size, which differs from `stated_size` only after `settle_size`.
    size: AtomicU64,
    /// Where a zip member's data starts in the archive, once its local header has been read.
    data_start: OnceLock<u64>,
}

struct OpenMember {
    member: Arc<StoredMember>,
    parts: Arc<OpenParts>,
    bytes: MemberData,
}

/// How an open member's bytes are got.
enum MemberData {
    /// The bytes lie uncompressed in these runs of the archive. Gaps between runs read as zeros.
    Runs {
        runs: Vec<Run>,
        crc: Option<u32>,
    },
    Deflated(Arc<DeflatedReader>),
}

impl StoredMember {
    pub fn new(container: Arc<Container>, Member { path, size, storage, .. }: Member) -> Self {
        let is_archive = path.file_name().is_some_and(file_names::is_archive);
        Self {
            container,
            storage,
            is_archive,
            path_fingerprint: u128::from_be_bytes(Fingerprint::of(path.as_os_str().as_encoded_bytes()).0)
                as u64,
            stated_size: size,
            size: size.into(),
            data_start: OnceLock::new(),
        }
    }

    pub fn size(&self) -> u64 {
        self.size.load(Ordering::Relaxed)
    }

    pub fn kind(&self) -> Kind {
        match self.storage {
            Storage::Link => Kind::Link,
            Storage::Device => Kind::Device,
            Storage::Runs(_) | Storage::Zip(_) | Storage::Packed(_) => Kind::File,
        }
    }

    pub fn is_deflated(&self) -> bool {
        matches!(self.storage, Storage::Zip(ZipData { method: Some(_), .. }))
    }

    /// Gives the member this size if the zip may have kept only its low 32 bits, and returns whether it did.
    /// If the size is wrong after all, the read of the member's end fails.
    pub fn settle_size(&self, size: u64) -> bool {
        let Storage::Zip(data) = &self.storage else { return false };
        let may_be = size <= MAX_MEMBER_SIZE && zip::may_have_size(data, self.stated_size, size);
        if may_be {
            self.size.store(size, Ordering::Relaxed);
        }
        may_be
    }

    pub fn stat(&self) -> io::Result<Metadata> {
        Ok(self.metadata(self.container.stat()?))
    }

    /// Returns the member's metadata. A member has its archive's time, so that it changes when the archive
    /// does.
    fn metadata(&self, generation: FileGeneration) -> Metadata {
        let stamp = Stamp { size: self.size(), modified: self.container.modified };
        let mode = if matches!(self.storage, Storage::Packed(_)) { 0 } else { 0o444 };
        let generation = FileGeneration::of((generation, self.container.identity, &self.storage));
        let mark = ChangeMark::of([self.container.parts.mark.0, self.path_fingerprint]);
        Metadata { mode, mark, ..Metadata::plain(self.kind(), stamp, generation, 0) }
    }

    pub fn check_readable(&self) -> io::Result<()> {
        match &self.storage {
            Storage::Packed(cause) => Err(io::Error::new(io::ErrorKind::Unsupported, &**cause)),
            _ => Ok(()),
        }
    }

    /// Returns the key that the member's reader and checkpoints are kept under.
    fn key(&self) -> Fingerprint {
        Fingerprint::of_value(&(self.container.identity, &self.storage, self.size()))
    }

    pub fn long_seek(&self, deflated_readers: &DeflatedReaders) -> Option<SeekProgress> {
        deflated_readers.find(self.key())?.long_seek()
    }

    pub fn open(
        self: &Arc<Self>,
        access: Access,
        deflated_readers: &DeflatedReaders,
    ) -> io::Result<Box<dyn OpenFile>> {
        let parts = self.container.parts.open(access);
        let bytes = match &self.storage {
            Storage::Runs(runs) => MemberData::Runs { runs: runs.clone(), crc: None },
            Storage::Zip(data) => {
                let at = self.data_start(data, &parts)?;
                let size = self.size();
                match data.method {
                    None => MemberData::Runs {
                        runs: vec![Run { start: 0, length: size, at }],
                        crc: Some(data.crc),
                    },
                    Some(method) => {
                        let stream =
                            DeflateStream { method, packed: at..at + data.packed_size, size, crc: data.crc };
                        MemberData::Deflated(deflated_readers.get(self.key(), stream, self.is_archive))
                    }
                }
            }
            Storage::Link | Storage::Device | Storage::Packed(_) => {
                return Err(io::ErrorKind::Unsupported.into());
            }
        };
        Ok(Box::new(OpenMember { member: Arc::clone(self), parts, bytes }))
    }

    fn data_start(&self, data: &ZipData, parts: &OpenParts) -> io::Result<u64> {
        if let Some(&start) = self.data_start.get() {
            return Ok(start);
        }
        let start = zip::data_start(parts, data);
        self.container.confirm()?;
        start.map(|start| *self.data_start.get_or_init(|| start))
    }
}

impl OpenMember {
    /// Checks the zip's CRC if `bytes` are all of an uncompressed member. Documents are read whole, and the
    /// packing list and the map have no other check than this.
    fn check_crc(&self, bytes: &[u8]) -> io::Result<()> {
        match self.bytes {
            MemberData::Runs { crc: Some(crc), .. }
                if bytes.len() as u64 == self.member.size() && crc32fast::hash(bytes) != crc =>
            {
                Err(io::Error::new(
                    io::ErrorKind::InvalidData,
                    "its bytes don't have the checksum that its zip states",
                ))
            }
            _ => Ok(()),
        }
    }
}

/// Returns the runs that end after the offset.
fn runs_from(runs: &[Run], offset: u64) -> &[Run] {
    &runs[runs.partition_point(|run| run.start + run.length <= offset)..]
}

impl OpenFile for OpenMember {
    fn stat(&self) -> io::Result<Metadata> {
        Ok(self.member.metadata(self.member.container.confirm()?))
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let length = self.member.size().saturating_sub(offset).min(buffer.len() as u64);
        let buffer = &mut buffer[..length as usize];
        let end = offset + length;
        match &self.bytes {
            _ if length == 0 => return Ok(0),
            MemberData::Deflated(deflated_reader) => deflated_reader.read(&self.parts, buffer, offset)?,
            MemberData::Runs { runs, .. } => {
                buffer.fill(0);
                for run in runs_from(runs, offset).iter().take_while(|run| run.start < end) {
                    let from = run.start.max(offset);
                    let to = (run.start + run.length).min(end);
                    let part = &mut buffer[(from - offset) as usize..(to - offset) as usize];
                    self.parts.read_exact_at(part, run.at + (from - run.start))?;
                }
            }
        }
        self.check_crc(buffer).map(|()| buffer.len())
    }

    fn read_bulk(&self, memory: &mut [u8], offset: u64, length: usize) -> io::Result<usize> {
        if let MemberData::Runs { runs, .. } = &self.bytes
            && let [run, ..] = runs_from(runs, offset)
            && run.start <= offset
            && offset + length as u64 <= run.start + run.length
        {
            let skew = self.parts.read_bulk(memory, run.at + (offset - run.start), length)?;
            return self.check_crc(&memory[skew..skew + length]).map(|()| skew);
        }
        self.read_exact_at(&mut memory[..length], offset).map(|()| 0)
    }
}

impl Drop for OpenMember {
    fn drop(&mut self) {
        if let MemberData::Deflated(deflated_reader) = &self.bytes {
            deflated_reader.release_input();
        }
    }
}
