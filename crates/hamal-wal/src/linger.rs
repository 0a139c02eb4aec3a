//! Whether a sync should wait a moment for more commits.
//!
//! Writers that commit without pause settle into two groups, and each waits out the other's sync as well
//! as its own. If the next sync waits for those that the last one served, they all share one. That pays
//! only if they come straight back, so it is done only while they have been seen to.
//!
//! Transactions that queue for one lock commit one by one, and a sync for every few would take the
//! processor from them. So a sync also waits while each commit has passed a lock on.

use std::ops::Range;
use std::time::{Duration, Instant};

use crate::Lsn;

/// A sync that is quicker than this costs less than the sleep of waiting for company.
const QUICK_SYNC: Duration = Duration::from_micros(40);
/// The wait ends this long after the last turn at the log, or twice that turn's time if that is less.
const LONGEST: Duration = Duration::from_micros(500);
/// A group that is back in time earns 1, and one that is late loses `LATE`.
const LATE: u8 = 3;
const ENOUGH_TRUST: u8 = 4;
const FULL_TRUST: u8 = 8;

#[derive(Default)]
pub(crate) struct Linger {
    /// The commits that the last sync served, less those that have come since.
    awaited: usize,
    /// When they should all be back, until they are.
    due: Option<Instant>,
    until: Option<Instant>,
    trust: u8,
    /// The last commit in the log, and whether it passed a lock on.
    newest: (Lsn, bool),
}

impl Linger {
    /// A sync has served so many `commits`, and perhaps `left_some` that came too late.
    pub fn note_turn(&mut self, turn: Range<Instant>, commits: usize, left_some: bool) {
        if self.due.take().is_some() {
            self.trust = self.trust.saturating_sub(LATE);
        }
        let took = turn.end - turn.start;
        let wait = (2 * took).min(LONGEST);
        self.awaited = commits;
        self.until = (took >= QUICK_SYNC).then(|| turn.end + wait);
        // A lone writer says nothing of how groups behave.
        if commits > 1 || commits == 1 && left_some {
            self.due = Some(turn.end + wait * 3 / 4);
        }
    }

    pub fn note_commit(&mut self, now: Instant, lsn: Lsn, is_in_chain: bool) {
        // Its successor may have overtaken it on the way here.
        self.newest = self.newest.max((lsn, is_in_chain));
        self.awaited = self.awaited.saturating_sub(1);
        if self.due.take_if(|due| self.awaited == 0 && now < *due).is_some() {
            self.trust = (self.trust + 1).min(FULL_TRUST);
        }
    }

    /// How much longer the next sync should wait, if at all.
    pub fn left(&self, now: Instant) -> Option<Duration> {
        let (_, is_in_chain) = self.newest;
        let expects_more = is_in_chain || self.awaited > 0 && self.trust >= ENOUGH_TRUST;
        self.until.filter(|&until| expects_more && now < until).map(|until| until - now)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SYNC: Duration = Duration::from_micros(100);

    /// Has `commits` served by a sync that takes `sync`, and all come back `after` it, many times.
    /// Returns how long a sync would then wait for them.
    fn wait_after(
        linger: &mut Linger,
        sync: Duration,
        commits: usize,
        after: Duration,
    ) -> Duration {
        let mut now = Instant::now();
        for _ in 0..FULL_TRUST {
            linger.note_turn(now..now + sync, commits, false);
            now += sync + after;
            (0..commits).for_each(|_| linger.note_commit(now, Lsn::FIRST, false));
            assert_eq!(linger.left(now), None, "all are back");
        }
        linger.note_turn(now..now + sync, commits, false);
        linger.note_commit(now + sync, Lsn::FIRST, false);
        linger.left(now + sync).unwrap_or_default()
    }

    #[test]
    fn a_sync_waits_only_for_writers_that_come_straight_back() {
        let linger = &mut Linger::default();
        assert_eq!(wait_after(linger, SYNC, 4, SYNC / 2), 2 * SYNC);
        assert_eq!(wait_after(linger, SYNC, 4, 3 * SYNC), Duration::ZERO);
        assert_eq!(wait_after(linger, 100 * SYNC, 4, SYNC), LONGEST);
        assert_eq!(wait_after(linger, SYNC / 10, 4, Duration::ZERO), Duration::ZERO);
    }

    #[test]
    fn a_lone_writer_never_waits_and_earns_no_trust() {
        let linger = &mut Linger::default();
        assert_eq!(wait_after(linger, SYNC, 1, Duration::ZERO), Duration::ZERO);
        assert_eq!(linger.trust, 0);
    }

    #[test]
    fn a_chain_is_waited_for_until_it_ends_or_the_time_is_up() {
        let (mut linger, start) = (Linger::default(), Instant::now());
        linger.note_turn(start..start + SYNC, 1, false);
        linger.note_commit(start + SYNC, Lsn(10), true);
        assert_eq!(linger.left(start + 2 * SYNC), Some(SYNC));
        assert_eq!(linger.left(start + 3 * SYNC), None);
        linger.note_commit(start + SYNC, Lsn(30), false);
        linger.note_commit(start + SYNC, Lsn(20), true);
        assert_eq!(linger.left(start + SYNC), None);
    }
}
