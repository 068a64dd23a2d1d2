//! The command line. Its doc comments are the help, the man page and the completions.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use clap::{Args, Parser, Subcommand};
use dcp::internals::scanner::{ScanOptions, Scanner};
use dcp::internals::storage::PageCache;

use super::times;
use super::units::{parse_age, parse_duration, parse_positive_size, parse_size};

const AFTER_HELP: &str = "\
A SOURCE is a package's folder or any of its files, a zip or tar, or a folder with these below it. Order never matters.
A KDM, or a folder or zip of them, is a SOURCE too.

In a SIZE, K, M, G and T, like KiB, MiB, GiB and TiB, are powers of 1024. KB, MB, GB and TB are powers of 1000.

Exit codes: 0 done; 1 the packages are at fault; 2 the command line is; 3 the machine is.";

/// Mounts cinema packages (DCP and IMF) from several drives or a zip as one folder, and checks, plays and copies them
#[derive(Parser)]
#[command(name = "dcpfs", version, after_help = AFTER_HELP, max_term_width = 110)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Say whether each title will play: check every hash, the playlist, each frame, the subtitles and the signatures
    #[command(after_help = AFTER_HELP)]
    Check(Check),
    /// Say whether the packages are intact. It reports all that check does, and passes a title that will not play
    #[command(after_help = AFTER_HELP)]
    Verify(Check),
    /// Watch a title in mpv, VLC or ffplay. It is a preview, not a calibrated projection
    #[command(after_help = AFTER_HELP)]
    Play(Play),
    /// Copy each package, with its KDMs, into a folder of its own on a drive, and read it back
    #[command(after_help = AFTER_HELP)]
    Copy(Copy),
    /// Show the titles, their picture, sound and files, and what is wrong with them, without hashing
    #[command(after_help = AFTER_HELP)]
    Ls(Ls),
    /// Say where a title or an asset is, or was last seen, and which titles use it
    #[command(after_help = AFTER_HELP)]
    Find(Find),
    /// Mount volumes as one folder, and return once the mount answers
    #[command(after_help = AFTER_HELP)]
    Mount(Mount),
    /// Unmount, and say whether the drives are free
    #[command(alias = "umount")]
    Unmount {
        /// The folder that dcpfs is mounted on, or one inside it
        #[arg(value_name = "MOUNTPOINT")]
        mount_point: PathBuf,
    },
    /// Show a mount's volumes, findings, open assets and counters
    Status {
        /// The folder that dcpfs is mounted on, or one inside it
        #[arg(value_name = "MOUNTPOINT", default_value = ".")]
        mount_point: PathBuf,
        /// Print everything, as JSON
        #[arg(long)]
        json: bool,
    },
    /// Write a package as several volumes, checking its hashes on the way
    #[command(after_help = AFTER_HELP)]
    Split(Split),
    /// Copy volumes, together or one at a time, into one plain package, checking its hashes on the way
    #[command(after_help = AFTER_HELP)]
    Join(Join),
    /// Mount a small built-in package of two volumes, and show what dcpfs does with it
    Demo {
        /// Where to mount it [default: a temporary folder]
        #[arg(value_name = "MOUNTPOINT")]
        mount_point: Option<PathBuf>,
    },
    /// Print the completions for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Write the man pages
    Man {
        /// The folder to write them to
        #[arg(value_name = "FOLDER")]
        folder: PathBuf,
    },
}

#[derive(Args)]
pub struct Search {
    /// How many levels of folders below a source to search for volumes
    #[arg(long, value_name = "N", default_value_t = 4)]
    depth: usize,
    /// Follow symbolic links that lead out of the sources
    #[arg(long)]
    follow_symlinks: bool,
    /// Open the zips and tars in a folder even if it holds an unpacked package
    #[arg(long)]
    archives: bool,
}

impl Search {
    fn options(&self, timeout: Option<Duration>) -> ScanOptions {
        let mut options = ScanOptions::default();
        options.depth = self.depth;
        options.follow_links = self.follow_symlinks;
        options.open_all_archives = self.archives;
        options.timeout = timeout.unwrap_or(options.timeout);
        options
    }
}

/// For the commands that read sources, except `mount`, whose timeout does more.
#[derive(Args)]
pub struct Reading {
    #[command(flatten)]
    search: Search,
    /// Give up on a file after this long without an answer from its drive [default: 30s]
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    io_timeout: Option<Duration>,
}

impl Reading {
    pub fn options(&self) -> ScanOptions {
        self.search.options(self.io_timeout)
    }

    pub fn scanner(&self, page_cache: PageCache) -> Scanner {
        Scanner::new(&self.options(), page_cache)
    }
}

#[derive(Args)]
#[command(args_override_self = true)]
pub struct Mount {
    /// Packages, volumes, zips or tars, or folders that hold them
    #[arg(value_name = "SOURCE", required = true)]
    pub sources: Vec<PathBuf>,
    /// An empty folder. It is made if it is missing, and then removed afterwards
    #[arg(value_name = "MOUNTPOINT")]
    pub mount_point: PathBuf,
    /// Stay in the foreground, and log to standard error
    #[arg(short, long)]
    pub foreground: bool,
    /// Give each package a folder, even if there is only one
    #[arg(long)]
    pub library: bool,
    /// Follow the sources: show packages as their volumes arrive, and drop them as they leave. Implies --library
    #[arg(long)]
    pub watch: bool,
    /// Check each package once in the background, and add ready/, by-screen/, index.html and titles.csv. It decrypts nothing. Implies --library
    #[arg(long)]
    pub check: bool,
    /// With --check, give the screen with this certificate a folder of what it can play. It can be repeated
    #[arg(long = "screen", value_name = "NAME=CERTIFICATE", requires = "check")]
    pub screens: Vec<OsString>,
    /// With --check, keep the results only in memory, and leave the record of checks alone
    #[arg(long, requires = "check")]
    pub no_record: bool,
    /// Hash assets as they are read, and fail the last read of one that is wrong. Turns passthrough off
    #[arg(long)]
    pub verify: bool,
    /// List movies, essence and kdms, and in a single package's folder by-uuid and by-title too, for file browsers
    #[arg(long)]
    pub list_views: bool,
    /// Mount incomplete packages too. What is missing gives I/O errors
    #[arg(long)]
    pub allow_missing: bool,
    /// Let other users read the mount. Unless you are root, /etc/fuse.conf must have user_allow_other
    #[arg(long)]
    pub allow_other: bool,
    /// Decrypt movies and essence with the private key that a KDM among the sources was made for. Only you can read them
    #[arg(long, value_name = "PRIVATE_KEY")]
    pub key: Option<PathBuf>,
    /// The most memory for reading ahead [default: an eighth of the machine's, from 256MiB to 1GiB]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    pub cache_size: Option<u64>,
    /// Give up starting, or give readers an I/O error, after this long without an answer from a drive. Turns passthrough off [default: 30s]
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    pub io_timeout: Option<Duration>,
    /// Never let the kernel read whole files directly, so that every read is checked and read ahead
    #[arg(long)]
    pub no_passthrough: bool,
    /// Don't say what was mounted
    #[arg(short, long)]
    pub quiet: bool,
    /// Flags as in fstab: -o allow_other,cache_size=1G. source=PATH adds a source
    // `options::expand` has turned it into flags by now. It is here for the help.
    #[arg(short = 'o', value_name = "OPTIONS")]
    pub options: Vec<String>,
    #[command(flatten)]
    pub search: Search,
}

impl Mount {
    pub fn timeout(&self) -> Duration {
        self.search.options(self.io_timeout).timeout
    }

    pub fn page_cache(&self) -> PageCache {
        if self.check { PageCache::Emptied } else { PageCache::Trusted }
    }

    pub fn scanner(&self) -> Scanner {
        let mut scanner = Scanner::new(&self.search.options(self.io_timeout), self.page_cache());
        scanner.search.opens_all_archives |= self.check;
        scanner.rules.is_shared = self.allow_other;
        scanner.search.accepts_kdms_alone = true;
        scanner
    }
}

#[derive(Args)]
pub struct Ls {
    /// Packages, volumes, zips or tars, or folders that hold them
    #[arg(value_name = "SOURCE", required = true)]
    pub sources: Vec<PathBuf>,
    /// Print everything, as JSON
    #[arg(long)]
    pub json: bool,
    /// List every asset, with its whole name and its UUID
    #[arg(long)]
    pub all: bool,
    /// Judge KDMs at this time, such as "2026-03-06 20:00" or "friday 8pm" [default: now]
    #[arg(long, value_name = "TIME", value_parser = times::parse)]
    pub at: Option<SystemTime>,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
pub struct Find {
    /// A UUID or its first eight digits, or words from the name of a title, a package or a file, in any case
    #[arg(value_name = "UUID|WORDS")]
    pub words: String,
    /// Where to search, as well as in the record of checks
    #[arg(value_name = "SOURCE")]
    pub sources: Vec<PathBuf>,
    /// Print everything, as JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
pub struct Titles {
    /// Take only this title and the packages that it draws on: by its UUID, or any part of its name that no other has. It can be repeated
    #[arg(long = "title", value_name = "TITLE")]
    pub titles: Vec<String>,
    /// Take the titles in this file, one on each line, as --title does. A dash stands for standard input
    #[arg(long, value_name = "FILE")]
    pub titles_from: Vec<PathBuf>,
}

#[derive(Args)]
pub struct Check {
    /// Packages, volumes, zips or tars, or folders that hold them
    #[arg(value_name = "SOURCE", required = true)]
    pub sources: Vec<PathBuf>,
    /// Print everything, as JSON
    #[arg(long)]
    pub json: bool,
    /// Check all but the hashes and the frames
    #[arg(long)]
    pub quick: bool,
    /// Read only what is new, has changed or failed last time. The other titles get the verdict of their last check
    #[arg(long, conflicts_with = "quick")]
    pub changed: bool,
    /// Do as --changed does, and also read what was last checked longer ago than this, such as 90d, the oldest first
    #[arg(long, value_name = "AGE", value_parser = parse_age, conflicts_with = "quick")]
    pub older_than: Option<Duration>,
    /// Don't write to the record of checks
    #[arg(long)]
    pub no_record: bool,
    #[command(flatten)]
    pub titles: Titles,
    /// Fail on warnings too, and in check on a title that is at risk
    #[arg(long)]
    pub strict: bool,
    /// Look inside encrypted titles too, with the private key that a KDM among the sources was made for
    #[arg(long, value_name = "PRIVATE_KEY")]
    pub key: Option<PathBuf>,
    /// Also write the result as one web page, or as a table for a spreadsheet if the name ends in .csv. It can be repeated
    #[arg(long = "report", value_name = "FILE.html|FILE.csv")]
    pub reports: Vec<PathBuf>,
    /// Say whether the screen with this certificate can play each encrypted title. It can be repeated
    #[arg(long = "screen", value_name = "[NAME=]CERTIFICATE")]
    pub screens: Vec<OsString>,
    /// Judge KDMs at this time, such as "2026-03-06 20:00" or "friday 8pm" [default: now]
    #[arg(long, value_name = "TIME", value_parser = times::parse)]
    pub at: Option<SystemTime>,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
pub struct Split {
    /// A package, or a folder that holds the volumes of one
    #[arg(value_name = "SOURCE")]
    pub source: PathBuf,
    /// One volume each, filled by its free space. A single one with --volume-size gets vol1, vol2 and so on
    #[arg(value_name = "DEST", required = true)]
    pub destinations: Vec<PathBuf>,
    /// The most that a volume's files may add up to, with its map and index
    #[arg(long, value_name = "SIZE", value_parser = parse_positive_size)]
    pub volume_size: Option<u64>,
    /// The most that a file may have. On FAT, files stay below 4 GiB anyway
    #[arg(long, value_name = "SIZE", value_parser = parse_positive_size)]
    pub max_chunk_size: Option<u64>,
    /// Cut no asset, as the Basic Map Profile demands
    #[arg(long)]
    pub no_chunks: bool,
    /// Print the plan, and write nothing
    #[arg(long)]
    pub dry_run: bool,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
pub struct Join {
    /// Packages, volumes, zips or tars, or folders that hold them. Those that are left out can follow in a later run
    #[arg(value_name = "SOURCE", required = true)]
    pub sources: Vec<PathBuf>,
    /// The folder of the new package
    #[arg(value_name = "DEST")]
    pub destination: PathBuf,
    /// Take one title and the packages that it draws on: by its UUID, or any part of its name that no other has
    #[arg(long, value_name = "TITLE")]
    pub title: Option<String>,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
pub struct Copy {
    /// Packages, volumes, zips or tars, or folders that hold them
    #[arg(value_name = "SOURCE", required = true)]
    pub sources: Vec<PathBuf>,
    /// The drive, or a folder on it. It must exist
    #[arg(value_name = "DRIVE")]
    pub drive: PathBuf,
    #[command(flatten)]
    pub titles: Titles,
    /// Say what would be copied and whether it fits, and write nothing
    #[arg(long)]
    pub dry_run: bool,
    /// Don't write to the record of checks
    #[arg(long)]
    pub no_record: bool,
    /// Don't read the copy back from the drive. It is still hashed on the way
    #[arg(long)]
    pub no_read_back: bool,
    /// Take only the KDMs for the screen with this certificate. It can be repeated
    #[arg(long = "screen", value_name = "[NAME=]CERTIFICATE")]
    pub screens: Vec<OsString>,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
pub struct Play {
    /// Packages, volumes, zips or tars, or folders that hold them
    #[arg(value_name = "SOURCE", required = true)]
    pub sources: Vec<PathBuf>,
    /// The title to play: its UUID, or any part of its name that no other has
    #[arg(long, value_name = "TITLE")]
    pub title: Option<String>,
    /// Decrypt the title with the private key that a KDM among the sources was made for
    #[arg(long, value_name = "PRIVATE_KEY")]
    pub key: Option<PathBuf>,
    /// The program to run, with any arguments. The movie is its last [default: mpv, vlc or ffplay]
    #[arg(long, value_name = "PROGRAM")]
    pub player: Option<OsString>,
    #[command(flatten)]
    pub reading: Reading,
}
