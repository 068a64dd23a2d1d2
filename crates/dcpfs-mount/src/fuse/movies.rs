//! The `movies` folder. Which of its files exist, and their sizes, is learnt from the tracks when they are asked for.
//!
//! All that waits for a drive here does so on a thread of its own, which then answers the kernel.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Weak};

use dcp::internals::check::playback;
use dcp::internals::essence::{Tracks, read_cues};
use dcp::internals::read::{Readable, Reader};
use dcp::internals::views::movie::{self, Movie};
use parking_lot::Mutex;

use super::snapshot::{Snapshot, TitleFiles};
use crate::tree::{Inode, Kind, MOVIES, Node};

pub struct Movies {
    reader: Arc<Reader>,
    /// All who have a movie open share one, since the kernel has one cache for it. Its lock is held while it is made.
    open: Mutex<HashMap<Inode, Arc<Mutex<Weak<OpenMovie>>>>>,
}

/// It outlives its title.
pub struct OpenMovie {
    pub readable: Arc<Readable>,
    node: Node,
    reader: Arc<Reader>,
}

impl Movies {
    pub fn new(reader: Arc<Reader>) -> Self {
        Self { reader, open: Mutex::default() }
    }

    /// It waits for the drives, unless the snapshot knows it already.
    pub fn files_of(&self, snapshot: &Snapshot, title: usize) -> io::Result<Arc<TitleFiles>> {
        if let Some(files) = snapshot.title_files(title) {
            return Ok(files);
        }
        let files = self.look_at(snapshot, title).inspect_err(|error| self.report(snapshot, title, error))?;
        Ok(snapshot.keep_title_files(title, files))
    }

    fn look_at(&self, snapshot: &Snapshot, title: usize) -> io::Result<TitleFiles> {
        let (library, fetcher) = (snapshot.library(), &self.reader.fetcher);
        let title = &library.titles[title];
        let timeline = match playback::refusal_in_catalog(library, title) {
            Some(refusal) => Err(refusal.into()),
            None => playback::timeline_to_preview(library, title, &Tracks::read(library, title, fetcher)?)
                .map(Arc::new),
        };
        let cues = timeline.iter().map(|timeline| read_cues(library, title, timeline, fetcher)).next();
        let cues = cues.transpose()?.unwrap_or_default();
        Ok(TitleFiles {
            timeline,
            srt: (!cues.cues.is_empty()).then(|| dcp_format::srt::write(&cues.cues).into_bytes().into()),
            subtitles_reason: cues.omission.map(|omission| omission.to_string()),
            failure: Mutex::default(),
        })
    }

    fn report(&self, snapshot: &Snapshot, title: usize, error: &io::Error) {
        self.reader.statistics.report_line(format!("cannot make {}: {error}", path_of(snapshot, title)));
    }

    /// With its size, or `None` if the title has no such file. It waits as `files_of` does.
    pub(super) fn complete(&self, snapshot: &Snapshot, node: Node) -> io::Result<Option<Node>> {
        let size = match node.kind {
            Kind::Movie(title) => {
                self.files_of(snapshot, title)?.timeline.as_deref().ok().map(movie::size_of)
            }
            Kind::Subtitles(title) => self.files_of(snapshot, title)?.srt.as_ref().map(|it| it.len() as u64),
            _ => Some(node.size),
        };
        Ok(size.map(|size| Node { size, ..node }))
    }

    /// It waits for the drives.
    pub fn open(&self, snapshot: &Snapshot, title: usize) -> io::Result<Arc<OpenMovie>> {
        let inode = snapshot.tree.movie_of(title).ok_or(io::ErrorKind::NotFound)?;
        let mut open = self.open.lock();
        open.retain(|_, slot| Arc::strong_count(slot) > 1 || slot.lock().strong_count() > 0);
        let slot = Arc::clone(open.entry(inode).or_default());
        drop(open);
        let mut slot = slot.lock();
        if let Some(movie) = slot.upgrade() {
            return Ok(movie);
        }
        let files = self.files_of(snapshot, title)?;
        let timeline =
            files.timeline.as_ref().map_err(|refusal| io::Error::other(refusal.message.clone()))?;
        let node = Node {
            size: movie::size_of(timeline),
            ..snapshot.tree.node(inode).ok_or(io::ErrorKind::NotFound)?
        };
        let movie = Movie::open(timeline).inspect_err(|error| self.report(snapshot, title, error));
        *files.failure.lock() = movie.as_ref().err().map(io::Error::to_string);
        let id = snapshot.library().asset(snapshot.library().titles[title].playlist).id;
        let readable = Readable::of_generated_file(id, &path_of(snapshot, title), Arc::new(movie?));
        let movie = Arc::new(OpenMovie { readable, node, reader: Arc::clone(&self.reader) });
        *slot = Arc::downgrade(&movie);
        Ok(movie)
    }

    pub(super) fn node_if_open(&self, inode: Inode) -> Option<Node> {
        let slot = Arc::clone(self.open.lock().get(&inode)?);
        slot.try_lock()?.upgrade().map(|movie| movie.node)
    }

    /// Each that is open, with how often.
    pub(super) fn list_open(&self) -> Vec<(Arc<Readable>, usize)> {
        let slots: Vec<_> = self.open.lock().values().cloned().collect();
        let movies = slots.iter().filter_map(|slot| slot.try_lock()?.upgrade());
        movies.map(|movie| (Arc::clone(&movie.readable), Arc::strong_count(&movie) - 1)).collect()
    }
}

/// From the mount point.
pub fn path_of(snapshot: &Snapshot, title: usize) -> String {
    format!("{MOVIES}/{}.mov", snapshot.tree.title_names[title].as_deref().unwrap_or_default())
}

impl Drop for OpenMovie {
    fn drop(&mut self) {
        self.reader.close(&self.readable);
        self.reader.evict(self.readable.identity);
    }
}
