//! Deliberate faults, which show that the tests can fail.
//!
//! Without the `sabotage` feature, [`active`] is constantly false and no trace of them is compiled.

/// A rule of the engine that can be broken on purpose.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "each name says what is broken")]
pub enum Sabotage {
    NoSyncAtCommit,
    PageBeforeLog,
    NoClr,
    RedoWithoutPageLsnTest,
    PageMissingFromCheckpoint,
    NoTornPageCopy,
    NoDirectorySync,
    NoNextKeyLock,
    WriteLockDroppedEarly,
    SnapshotSeesUndurableCommit,
    RetryFailedSync,
    TrustUnsyncedLog,
}

/// Whether the environment variable `SABOTAGE` names this fault.
#[cfg(feature = "sabotage")]
pub fn active(fault: Sabotage) -> bool {
    static CHOSEN: std::sync::OnceLock<Option<String>> = std::sync::OnceLock::new();
    let chosen = CHOSEN.get_or_init(|| std::env::var("SABOTAGE").ok());
    chosen.as_ref().is_some_and(|name| *name == format!("{fault:?}"))
}

/// Never, in this build.
#[cfg(not(feature = "sabotage"))]
#[inline(always)]
pub const fn active(_: Sabotage) -> bool {
    false
}
