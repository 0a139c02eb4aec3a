//! What a forked child gets when it uses a handle that it has inherited.

use hamal_storage::ProcessBound;

use crate::{Error, Result, SqlState};

/// The value, unless this process is a child that has merely inherited it.
#[inline]
pub fn own<T>(value: &ProcessBound<T>) -> Result<&T> {
    if value.is_inherited() { Err(inherited()) } else { Ok(value) }
}

#[cold]
fn inherited() -> Error {
    SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE
        .error("the database was opened by another process, from which this one was forked")
        .with_hint("Open the database after the fork, or share it through a server.")
}
