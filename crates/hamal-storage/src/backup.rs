//! Online backup.

pub const MANIFEST_FILE: &str = "backup";
