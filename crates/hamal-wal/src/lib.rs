//! Hamal's write-ahead log.
