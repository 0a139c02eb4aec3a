//! What can be chosen when a database is opened.

use std::path::PathBuf;
use std::sync::Arc;

use hamal_vfs::Vfs;

use crate::page::PAGE_SIZE;
use crate::{Error, ErrorKind, Result};

const MIB: u64 = 1 << 20;
/// The most log that a snapshot may need, and that an open transaction may hold. Both together, and the
/// transaction's rollback, stay within what a row's header can point back to.
pub(crate) const MAX_LOG_SIZE: u64 = crate::page::cells::LSN_SPAN / 4;

/// How much of restart happens before open returns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Recovery {
    /// Analysis only. Pages are redone when needed, and the rest is done in the background.
    #[default]
    OnDemand,
    /// All of it.
    Full,
}

/// Whether a database is opened only to be read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ReadOnly {
    /// It is not.
    #[default]
    Off,
    /// No file is changed. Other readers may have it open, but no writer.
    On,
    /// It is if its files cannot be written. Opening turns this into one of the others.
    Auto,
}

/// The settings of an open database. Sizes are in bytes; one below its minimum counts as that.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The ceiling of the buffer pool. At least 256 KiB.
    pub cache_size: u64,
    /// The most that the log's files take, unless an open write transaction needs more. At least 1 MiB.
    pub max_log_size: u64,
    /// The size of a log file. At least 64 KiB, and at most an eighth of `max_log_size`.
    pub segment_size: u64,
    /// The log between automatic checkpoints. At most an eighth of `max_log_size`.
    pub checkpoint_interval: u64,
    /// A dirty page is written after this many changes. Zero means never.
    pub clean_after_updates: u32,
    /// A dirty page is written when its oldest change is this far back in the log. At most a
    /// quarter of `max_log_size`.
    pub clean_after_log: u64,
    /// How much of restart happens before open returns.
    pub recovery: Recovery,
    /// Read the database into the cache in the background.
    pub preload: bool,
    /// A commit also writes its pages.
    pub force: bool,
    /// Pages with uncommitted changes stay in memory.
    pub no_steal: bool,
    /// Where the log is kept. The database remembers it; an empty path means inside the database.
    pub log_dir: Option<PathBuf>,
    /// Where a second copy of the log is kept. Remembered; an empty path means nowhere.
    pub log_mirror_dir: Option<PathBuf>,
    /// Where finished log segments are copied. Remembered; an empty path means nowhere.
    pub archive_dir: Option<PathBuf>,
    /// Whether a missing or empty directory becomes a new database.
    pub create: bool,
    /// Whether writes are refused, and recovery happens in memory alone.
    pub read_only: ReadOnly,
    /// Read-only, and lock nothing. If another process is writing, reads may fail.
    pub inspect_only: bool,
    /// The file system, if not the real one.
    pub vfs: Option<Arc<dyn Vfs>>,
    /// Whether threads do the background work. If not, the caller steps it.
    pub background: bool,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            cache_size: 256 * MIB,
            max_log_size: 1024 * MIB,
            segment_size: 16 * MIB,
            checkpoint_interval: 4 * MIB,
            clean_after_updates: 4096,
            clean_after_log: 256 * MIB,
            recovery: Recovery::OnDemand,
            preload: false,
            force: false,
            no_steal: false,
            log_dir: None,
            log_mirror_dir: None,
            archive_dir: None,
            create: true,
            read_only: ReadOnly::Off,
            inspect_only: false,
            vfs: None,
            background: true,
        }
    }
}

impl Options {
    /// The options that can be set by name.
    pub const NAMES: &[&str] = &[
        "cache_size",
        "max_log_size",
        "segment_size",
        "checkpoint_interval",
        "clean_after_updates",
        "clean_after_log",
        "recovery",
        "preload",
        "force",
        "no_steal",
        "log_dir",
        "log_mirror_dir",
        "archive_dir",
        "read_only",
    ];

    /// Sets an option from text, such as `cache_size` to `2GB`.
    pub fn set(&mut self, name: &str, value: &str) -> Result<()> {
        let invalid = |expected: &str| {
            let message =
                format!("invalid value for option \"{name}\": \"{value}\" (expected {expected})");
            Error::new(ErrorKind::InvalidOption, message)
        };
        let size = || parse_size(value).ok_or_else(|| invalid("a size such as 64MB"));
        let word = value.trim().to_ascii_lowercase();
        let switch = || match word.as_str() {
            "on" | "true" | "yes" | "1" => Ok(true),
            "off" | "false" | "no" | "0" => Ok(false),
            _ => Err(invalid("on or off")),
        };
        match name {
            "cache_size" => self.cache_size = size()?,
            "max_log_size" => self.max_log_size = size()?,
            "segment_size" => self.segment_size = size()?,
            "checkpoint_interval" => self.checkpoint_interval = size()?,
            "clean_after_updates" => {
                self.clean_after_updates = word.parse().map_err(|_| invalid("a count"))?
            }
            "clean_after_log" => self.clean_after_log = size()?,
            "recovery" if word == "full" => self.recovery = Recovery::Full,
            "recovery" if word == "on_demand" => self.recovery = Recovery::OnDemand,
            "recovery" => return Err(invalid("on_demand or full")),
            "preload" => self.preload = switch()?,
            "force" => self.force = switch()?,
            "no_steal" => self.no_steal = switch()?,
            "log_dir" => self.log_dir = Some(value.into()),
            "log_mirror_dir" => self.log_mirror_dir = Some(value.into()),
            "archive_dir" => self.archive_dir = Some(value.into()),
            "read_only" if word == "auto" => self.read_only = ReadOnly::Auto,
            "read_only" => {
                let is_on = switch().map_err(|_| invalid("on, off or auto"))?;
                self.read_only = if is_on { ReadOnly::On } else { ReadOnly::Off }
            }
            _ => {
                return Err(Error::new(
                    ErrorKind::InvalidOption,
                    format!("unrecognized option \"{name}\""),
                ));
            }
        }
        Ok(())
    }

    /// An option's value as text.
    pub fn get(&self, name: &str) -> Option<String> {
        let switch = |on: bool| if on { "on" } else { "off" }.to_owned();
        let path = |path: &Option<PathBuf>| path.clone().unwrap_or_default().display().to_string();
        Some(match name {
            "cache_size" => format_size(self.cache_size),
            "max_log_size" => format_size(self.max_log_size),
            "segment_size" => format_size(self.segment_size),
            "checkpoint_interval" => format_size(self.checkpoint_interval),
            "clean_after_updates" => self.clean_after_updates.to_string(),
            "clean_after_log" => format_size(self.clean_after_log),
            "recovery" => {
                if self.recovery == Recovery::Full { "full" } else { "on_demand" }.to_owned()
            }
            "preload" => switch(self.preload),
            "force" => switch(self.force),
            "no_steal" => switch(self.no_steal),
            "log_dir" => path(&self.log_dir),
            "log_mirror_dir" => path(&self.log_mirror_dir),
            "archive_dir" => path(&self.archive_dir),
            "read_only" if self.read_only == ReadOnly::Auto => "auto".to_owned(),
            "read_only" => switch(self.is_read_only()),
            _ => return None,
        })
    }

    /// Whether the database takes no writes.
    #[inline]
    pub fn is_read_only(&self) -> bool {
        self.read_only == ReadOnly::On || self.inspect_only
    }

    /// With every size brought within its limits, and one file system for all that follows.
    pub(crate) fn clamped(mut self) -> Options {
        self.vfs = Some(self.vfs());
        self.background &= !self.inspect_only;
        self.cache_size = self.cache_size.clamp(32 * PAGE_SIZE as u64, 1 << 40);
        self.max_log_size = self.max_log_size.clamp(MIB, MAX_LOG_SIZE);
        self.segment_size =
            self.segment_size.clamp(hamal_wal::Config::MIN_SEGMENT_SIZE, self.max_log_size / 8);
        self.checkpoint_interval = self.checkpoint_interval.clamp(4096, self.max_log_size / 8);
        self.clean_after_log = self.clean_after_log.min(self.max_log_size / 4);
        self
    }

    pub(crate) fn vfs(&self) -> Arc<dyn Vfs> {
        self.vfs.clone().unwrap_or_else(|| Arc::new(hamal_vfs::DiskVfs::default()))
    }
}

/// Reads a number of bytes with an optional unit. As in PostgreSQL, `kB`, `MB`, `GB` and `TB` are
/// powers of 1024; `MiB` and `M` mean the same.
pub fn parse_size(text: &str) -> Option<u64> {
    let text = text.trim().to_ascii_lowercase();
    let (number, unit) =
        text.split_at(text.find(|c: char| c.is_ascii_alphabetic()).unwrap_or(text.len()));
    let power = match unit {
        "" | "b" => 0,
        "k" | "kb" | "kib" => 1,
        "m" | "mb" | "mib" => 2,
        "g" | "gb" | "gib" => 3,
        "t" | "tb" | "tib" => 4,
        _ => return None,
    };
    let bytes = number.trim().parse::<f64>().ok()? * 1024_f64.powi(power);
    (0.0..u64::MAX as f64).contains(&bytes).then_some(bytes as u64)
}

fn format_size(bytes: u64) -> String {
    let units = [("TB", 40), ("GB", 30), ("MB", 20), ("kB", 10)];
    let exact = units.into_iter().find(|&(_, shift)| bytes != 0 && bytes.trailing_zeros() >= shift);
    exact.map_or(format!("{bytes}B"), |(unit, shift)| format!("{}{unit}", bytes >> shift))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_take_the_usual_spellings() {
        for (text, bytes) in [("2GB", 2 << 30), (" 64 MiB", 64 << 20), ("1.5k", 1536), ("100", 100)]
        {
            assert_eq!(parse_size(text), Some(bytes));
        }
        for text in ["", "MB", "-1", "1 parsec", "99999999999TB"] {
            assert_eq!(parse_size(text), None);
        }
    }

    #[test]
    fn every_named_option_reads_back_what_it_prints() {
        let mut options = Options::default();
        for name in Options::NAMES {
            let value = options.get(name).unwrap();
            options.set(name, &value).unwrap();
            assert_eq!(options.get(name).unwrap(), value);
        }
        assert_eq!(options.set("cache_size", "lots").unwrap_err().sqlstate(), "22023");
    }
}
