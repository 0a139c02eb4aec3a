//! Which commit last let go of a lock.
//!
//! Locks are released before their commit is durable, and so before snapshots see it. A row's header
//! tells the next holder of such a commit only if it changed that row. But whoever reads through snapshots
//! expects to see all that the last holder did, as after `SELECT ... FOR UPDATE` on a parent row.

use std::hash::BuildHasher;
use std::sync::atomic::{AtomicU64, Ordering};

use foldhash::fast::FixedState;
use hamal_wal::Lsn;

use super::Name;

/// Locks that share a slot may wait for each other's syncs, and no worse.
const SLOTS: usize = 2048;

pub struct Handovers(Box<[AtomicU64]>);

impl Default for Handovers {
    fn default() -> Handovers {
        Handovers((0..SLOTS).map(|_| AtomicU64::new(0)).collect())
    }
}

impl Handovers {
    #[inline]
    fn slot(&self, name: Name) -> &AtomicU64 {
        &self.0[FixedState::default().hash_one(name) as usize % SLOTS]
    }

    /// Must precede the release.
    #[inline]
    pub(super) fn note(&self, name: Name, commit: Lsn) {
        if commit != Lsn::NONE && matches!(name, Name::Row(_) | Name::Table(_)) {
            self.slot(name).fetch_max(commit.0, Ordering::Release);
        }
    }

    /// No commit that has held this lock in the lock table is later than this.
    #[inline]
    pub fn last(&self, name: Name) -> Lsn {
        Lsn(self.slot(name).load(Ordering::Acquire))
    }
}
