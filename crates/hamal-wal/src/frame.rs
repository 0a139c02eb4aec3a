//! The envelope around each record, and the marks that the log writes for itself.
//!
//! ```text
//! record      | checksum u32 | length varint, not 0 | payload                       |
//! sync mark   | checksum u32 | 0 | "SYNC" | bytes back to the durable end, u32      |
//! idle mark   | checksum u32 | 0 | "SYN." | 0 u32                                   |
//! next mark   | checksum u32 | 0 | "NEXT" | 0 u32                                   |
//! ```
//!
//! The last two stand just past the end of the stream, and are not part of it.
//!
//! The checksum is the CRC-32 of the rest, XORed with a hash of the frame's LSN and the segment's
//! salt. The CRC is computed before the frame has a place, and only the XOR under the log's lock.

use crate::{Lsn, varint};

/// The longest payload.
pub const MAX_RECORD_LEN: usize = 48 * 1024;
/// The most bytes before a payload.
pub(crate) const MAX_HEADER_LEN: usize = 4 + 3;
pub(crate) const MARK_LEN: usize = 4 + 5 + 4;
/// What the two marks that vouch for earlier frames have in common.
pub(crate) const VOUCHING_PREFIX: &[u8] = b"\0SYN";
const SYNC_TAG: &[u8; 5] = b"\0SYNC";
const IDLE_TAG: &[u8; 5] = b"\0SYN.";
const NEXT_TAG: &[u8; 5] = b"\0NEXT";

/// A reusable buffer in which one record is encoded.
#[derive(Debug, Default)]
pub struct Frame(Vec<u8>);

/// A record that is ready to be appended.
#[derive(Clone, Copy, Debug)]
pub struct Sealed<'a> {
    pub(crate) crc: u32,
    /// The length and the payload.
    pub(crate) rest: &'a [u8],
    payload_len: usize,
}

impl Frame {
    /// Discards the last record, and returns the buffer to append the next one's payload to.
    #[inline]
    pub fn start(&mut self) -> &mut Vec<u8> {
        self.0.clear();
        self.0.extend_from_slice(&[0; 3]);
        &mut self.0
    }

    /// Adds the length and the CRC.
    ///
    /// # Panics
    /// If the payload is empty or longer than [`MAX_RECORD_LEN`].
    #[inline]
    pub fn seal(&mut self) -> Sealed<'_> {
        let len = self.0.len() - 3;
        assert!((1..=MAX_RECORD_LEN).contains(&len), "log record of {len} bytes");
        let (low, middle, high) = (len as u8, (len >> 7) as u8, (len >> 14) as u8);
        let (length, start) = match len {
            ..0x80 => ([0, 0, low], 2),
            0x80..0x4000 => ([0, low | 0x80, middle], 1),
            _ => ([low | 0x80, middle | 0x80, high], 0),
        };
        self.0[..3].copy_from_slice(&length);
        let rest = &self.0[start..];
        Sealed { crc: crc32fast::hash(rest), rest, payload_len: len }
    }
}

impl<'a> Sealed<'a> {
    /// The record without its envelope.
    pub fn payload(&self) -> &'a [u8] {
        &self.rest[self.rest.len() - self.payload_len..]
    }

    pub(crate) fn len(&self) -> usize {
        4 + self.rest.len()
    }
}

#[inline]
pub(crate) fn checksum(crc: u32, lsn: Lsn, salt: u64) -> [u8; 4] {
    let place = (lsn.0 ^ salt).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (crc ^ (place >> 32) as u32).to_le_bytes()
}

/// The mark that, standing at `lsn`, says that all before `durable` has been synced.
pub(crate) fn sync_mark(lsn: Lsn, durable: Lsn, salt: u64) -> Option<[u8; MARK_LEN]> {
    Some(mark(SYNC_TAG, u32::try_from(lsn - durable).ok()?, lsn, salt))
}

/// The mark that vouches for all before it, when no record has followed to bring a sync mark.
pub(crate) fn idle_mark(lsn: Lsn, salt: u64) -> [u8; MARK_LEN] {
    mark(IDLE_TAG, 0, lsn, salt)
}

/// The mark that stands just past a segment's end once it has a successor.
pub(crate) fn next_mark(lsn: Lsn, salt: u64) -> [u8; MARK_LEN] {
    mark(NEXT_TAG, 0, lsn, salt)
}

fn mark(tag: &[u8; 5], value: u32, lsn: Lsn, salt: u64) -> [u8; MARK_LEN] {
    let mut bytes = [0; MARK_LEN];
    bytes[4..9].copy_from_slice(tag);
    bytes[9..].copy_from_slice(&value.to_le_bytes());
    let sum = checksum(crc32fast::hash(&bytes[4..]), lsn, salt);
    bytes[..4].copy_from_slice(&sum);
    bytes
}

/// What some bytes begin with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Parsed {
    /// A record of `len` bytes, whose payload begins at `payload`.
    Record {
        payload: usize,
        len: usize,
    },
    SyncMark {
        durable: Lsn,
    },
    IdleMark,
    NextMark,
    /// Perhaps a frame, if there were `needed` bytes.
    Short {
        needed: usize,
    },
    Invalid,
}

impl Parsed {
    /// The bytes that a frame takes in the stream, if this is one.
    pub fn stream_len(self) -> Option<usize> {
        match self {
            Parsed::Record { len, .. } => Some(len),
            Parsed::SyncMark { .. } => Some(MARK_LEN),
            _ => None,
        }
    }
}

#[inline]
pub(crate) fn parse(bytes: &[u8], lsn: Lsn, salt: u64) -> Parsed {
    let mut rest = bytes.get(4..).unwrap_or_default();
    let (payload, len) = match varint::take(&mut rest) {
        None if bytes.len() < MAX_HEADER_LEN => return Parsed::Short { needed: MAX_HEADER_LEN },
        Some(0) => (0, MARK_LEN),
        Some(len) if len <= MAX_RECORD_LEN as u64 => {
            let payload = bytes.len() - rest.len();
            (payload, payload + len as usize)
        }
        _ => return Parsed::Invalid,
    };
    let Some(frame) = bytes.get(..len) else { return Parsed::Short { needed: len } };
    if frame[..4] != checksum(crc32fast::hash(&frame[4..]), lsn, salt) {
        Parsed::Invalid
    } else if payload > 0 {
        Parsed::Record { payload, len }
    } else if frame[4..9] == *SYNC_TAG {
        let back = u32::from_le_bytes([frame[9], frame[10], frame[11], frame[12]]);
        Parsed::SyncMark { durable: lsn.back(back.into()) }
    } else if frame[4..9] == *IDLE_TAG {
        Parsed::IdleMark
    } else if frame[4..9] == *NEXT_TAG {
        Parsed::NextMark
    } else {
        Parsed::Invalid
    }
}
