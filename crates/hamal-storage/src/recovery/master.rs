//! The master record, from which a restart finds everything else.
//!
//! ```text
//! slot: | "HAMALMST" | CRC-32 | length u32 | format version | the other fields ... |
//! ```
//!
//! The file has two slots, written in turn, and the newer whole one counts. So it is replaced
//! atomically by one write and one sync, even on a full disk.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use hamal_vfs::{File, Open, Vfs};
use hamal_wal::{FORMAT_VERSION, Identity, IoContext, Lsn};

use crate::encoding::{Decoded, Field, put, take};
use crate::layout::Layout;
use crate::{Error, ErrorKind, Result, TxnId};

pub const MASTER_FILE: &str = "master";
const MAGIC: &[u8; 8] = b"HAMALMST";
const SLOT_LEN: usize = 8192;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Master {
    pub identity: Identity,
    pub sequence: u64,
    pub checkpoint: Checkpoint,
    pub layout: Layout,
}

/// Where the last complete checkpoint is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Checkpoint {
    /// Its begin record, where analysis starts.
    pub begin: Lsn,
    /// Its first end record.
    pub tables: Lsn,
    /// Past its last end record. The log is durable up to here.
    pub end: Lsn,
    /// The earliest record that a restart from it can need.
    pub oldest_needed: Lsn,
    pub next_txn: TxnId,
    /// Dropped heaps or trees may still hold pages.
    pub has_dead_objects: bool,
}

pub struct MasterFile {
    file: Arc<dyn File>,
    path: PathBuf,
}

impl MasterFile {
    pub fn open(vfs: &dyn Vfs, path: &Path, mode: Open) -> Result<MasterFile> {
        Ok(MasterFile { file: vfs.open(path, mode).during("open", path)?, path: path.into() })
    }

    pub fn read(&self) -> Result<Master> {
        let mut bytes = vec![0; 2 * SLOT_LEN];
        self.file.read_fully(&mut bytes, 0).during("read", &self.path)?;
        let path = self.path.display();
        let mut newest: Option<Master> = None;
        for mut fields in bytes.chunks(SLOT_LEN).filter_map(verified) {
            let version = take(&mut fields).unwrap_or(u32::MAX);
            if version > FORMAT_VERSION {
                let message = format!(
                    "\"{path}\" is in format {version}, and this version of Hamal reads formats up to \
                     {FORMAT_VERSION}; use a newer Hamal"
                );
                return Err(Error::new(ErrorKind::NotADatabase, message));
            }
            newest = newest
                .into_iter()
                .chain(Master::take(&mut fields))
                .max_by_key(|master| master.sequence);
        }
        newest.ok_or_else(|| match bytes.chunks(SLOT_LEN).any(|slot| slot.starts_with(MAGIC)) {
            true => Error::new(
                ErrorKind::Corrupt,
                format!("\"{path}\" is damaged: both copies fail their checksums"),
            ),
            false => Error::new(
                ErrorKind::NotADatabase,
                format!("\"{path}\" is not part of a Hamal database"),
            ),
        })
    }

    /// Durably replaces the older slot.
    pub fn write(&self, master: &Master) -> hamal_wal::Result<()> {
        let offset = master.sequence % 2 * SLOT_LEN as u64;
        self.file
            .write_fully(&master.encode(FORMAT_VERSION), offset)
            .during("write", &self.path)?;
        self.file.sync().during("sync", &self.path)?;
        if self.file.is_removed() { Err(hamal_wal::Error::removed(&self.path)) } else { Ok(()) }
    }

    /// Durably makes `master` the file's only record, and gives the file all the space it will need.
    pub fn initialise(&self, master: &Master) -> Result<()> {
        let mut slot = master.encode(FORMAT_VERSION);
        slot.resize(SLOT_LEN, 0);
        self.file.write_fully(&slot.repeat(2), 0).during("write", &self.path)?;
        Ok(self.file.sync().during("sync", &self.path)?)
    }

    pub fn rename(&mut self, vfs: &dyn Vfs, to: &Path) -> Result<()> {
        vfs.rename(&self.path, to).during("rename", &self.path)?;
        self.path = to.into();
        Ok(())
    }
}

fn verified(slot: &[u8]) -> Option<&[u8]> {
    let (crc, rest) = slot.strip_prefix(MAGIC)?.split_first_chunk()?;
    let (len, rest) = rest.split_first_chunk()?;
    rest.get(..u32::from_le_bytes(*len) as usize)
        .filter(|fields| crc32fast::hash(fields) == u32::from_le_bytes(*crc))
}

impl Master {
    /// As a slot holds it.
    pub fn encode(&self, version: u32) -> Vec<u8> {
        let mut fields = Vec::new();
        put!(&mut fields, version, *self);
        let (crc, len) = (crc32fast::hash(&fields), fields.len() as u32);
        [MAGIC, &crc.to_le_bytes()[..], &len.to_le_bytes(), &fields].concat()
    }
}

impl Field<'_> for Master {
    fn put(&self, out: &mut Vec<u8>) {
        let Checkpoint { begin, tables, end, oldest_needed, next_txn, has_dead_objects } =
            self.checkpoint;
        put!(out, self.identity.database, self.identity.history, self.sequence);
        put!(out, begin, tables, end, oldest_needed, next_txn, has_dead_objects, self.layout);
    }

    fn take(i: &mut &[u8]) -> Decoded<Master> {
        let (identity, sequence) = (Identity { database: take(i)?, history: take(i)? }, take(i)?);
        let checkpoint = Checkpoint {
            begin: take(i)?,
            tables: take(i)?,
            end: take(i)?,
            oldest_needed: take(i)?,
            next_txn: take(i)?,
            has_dead_objects: take(i)?,
        };
        Ok(Master { identity, sequence, checkpoint, layout: take(i)? })
    }
}
