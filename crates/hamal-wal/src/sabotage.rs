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
    ParentNotLocked,
    NoCascade,
    PartialIndexIgnoresPredicate,
    ExpressionIndexNotUpdated,
    PreparedDdlLosesLocks,
    PreparedDdlNotPublished,
    LostWakeup,
    NoDeadlockDetection,
}

impl Sabotage {
    /// Every fault.
    pub const ALL: [Sabotage; 20] = [
        Sabotage::NoSyncAtCommit,
        Sabotage::PageBeforeLog,
        Sabotage::NoClr,
        Sabotage::RedoWithoutPageLsnTest,
        Sabotage::PageMissingFromCheckpoint,
        Sabotage::NoTornPageCopy,
        Sabotage::NoDirectorySync,
        Sabotage::NoNextKeyLock,
        Sabotage::WriteLockDroppedEarly,
        Sabotage::SnapshotSeesUndurableCommit,
        Sabotage::RetryFailedSync,
        Sabotage::TrustUnsyncedLog,
        Sabotage::ParentNotLocked,
        Sabotage::NoCascade,
        Sabotage::PartialIndexIgnoresPredicate,
        Sabotage::ExpressionIndexNotUpdated,
        Sabotage::PreparedDdlLosesLocks,
        Sabotage::PreparedDdlNotPublished,
        Sabotage::LostWakeup,
        Sabotage::NoDeadlockDetection,
    ];
}

/// Whether the environment variable `SABOTAGE` names this fault.
#[cfg(feature = "sabotage")]
pub fn active(fault: Sabotage) -> bool {
    static CHOSEN: std::sync::OnceLock<Option<Sabotage>> = std::sync::OnceLock::new();
    let named = |name: String| Sabotage::ALL.into_iter().find(|fault| format!("{fault:?}") == name);
    *CHOSEN.get_or_init(|| std::env::var("SABOTAGE").ok().and_then(named)) == Some(fault)
}

/// Never, in this build.
#[cfg(not(feature = "sabotage"))]
#[inline(always)]
pub const fn active(_: Sabotage) -> bool {
    false
}
