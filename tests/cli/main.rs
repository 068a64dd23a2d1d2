//! Tests of the program as its users run it: through real mounts, and with real tools.
//!
//! `scripts/test` runs them a second time as an ordinary user, without those in modules named `as_root`,
//! `real_packages` and `real_tools`. Only the last two may need other people's data.

mod support;

mod archives;
mod check;
mod checking_mount;
mod colours;
mod copy;
mod decryption;
mod demo;
mod downloads;
mod drive_oddities;
mod essence;
mod find;
mod hung_drives;
mod installing;
mod interruptions;
mod join;
mod kdms;
mod library;
mod limits;
mod losses;
mod ls;
mod manual;
mod mounting;
mod movies;
mod overview;
mod play;
mod reading;
mod real_packages;
mod real_tools;
mod record;
mod rules;
mod screens;
mod service;
mod sharing;
mod shortages;
mod signatures;
mod split;
mod subtitles;
mod tars;
mod tree;
mod typos;
mod venue;
mod verdicts;
mod verify;
mod verifying_mount;
mod watch;
