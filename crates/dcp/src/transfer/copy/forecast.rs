//! Says what a copy would do, and whether it would fit. Nothing here writes.

use std::collections::HashSet;
use std::path::PathBuf;

use super::job::CopyJob;
use super::sources::CopySources;
use crate::error::Error;
use crate::transfer::join::Wanted;
use crate::transfer::space::Room;

/// What all the jobs of a copy would take.
pub struct Forecast {
    /// One for each job.
    pub jobs: Vec<JobForecast>,
    /// The space that the drive would lose, with what its file system spends on each file.
    pub needed_bytes: u64,
    pub free_bytes: u64,
    /// Whether something that was asked for could not be read at all.
    pub has_lost_a_source: bool,
}

#[derive(Default)]
pub struct JobForecast {
    /// The size of all that the folder would hold.
    pub size: u64,
    /// How much of that is not in the folder yet.
    pub missing_bytes: u64,
    /// Whether the sources have all of it, as far as sizes tell.
    pub is_whole: bool,
    /// Whether a file is too large for the drive, which is then FAT.
    pub has_too_large_file: bool,
    /// The KDMs that would go with it, where they lie among the sources.
    pub kdms: Vec<PathBuf>,
}

impl Forecast {
    pub fn fits(&self) -> bool {
        self.needed_bytes <= self.free_bytes && !self.jobs.iter().any(|job| job.has_too_large_file)
    }
}

impl CopySources {
    pub fn forecast(&self, jobs: &[CopyJob]) -> Result<Forecast, Error> {
        let room = Room::at(&self.drive)?.0.with_reserve();
        let mut forecast = Forecast {
            jobs: Vec::new(),
            needed_bytes: 0,
            free_bytes: room.bytes,
            has_lost_a_source: self.has_lost_a_source(),
        };
        let mut taken_kdms = HashSet::new();
        for job in jobs {
            let (library, fetcher) = (&self.scan.library, &self.scan.fetcher);
            let files =
                Wanted { library, set: job.set, title: job.words.as_deref(), fetcher }.files(&job.folder);
            let kdms = self.scan.leftovers.iter().filter(|it| job.place_of_kdm(&self.scan, it).is_some());
            let kdms = kdms.filter_map(|it| it.kdm.as_deref()).filter(|file| self.options.wants(file));
            let kdms: Vec<_> = kdms.filter(|file| taken_kdms.insert(&file.path)).collect();

            let sizes = files.missing.iter().copied().chain(kdms.iter().map(|file| file.bytes.len() as u64));
            let cost = sizes.map(|size| room.cost(size)).fold(room.block, u64::saturating_add);
            if files.is_whole && !files.missing.is_empty() {
                forecast.needed_bytes =
                    forecast.needed_bytes.saturating_add(cost.saturating_sub(files.begun_bytes));
            }
            forecast.jobs.push(JobForecast {
                size: files.size,
                missing_bytes: files.missing.iter().copied().fold(0, u64::saturating_add),
                is_whole: files.is_whole,
                has_too_large_file: files.missing.iter().any(|&size| size > room.max_file),
                kdms: kdms.into_iter().map(|file| file.path.clone()).collect(),
            });
        }
        Ok(forecast)
    }
}
