//! How a session finds an object whose name has no schema.

use super::{Image, Object, system};
use crate::error::{Error, Result, SqlState};

/// The schema that a new database has.
pub const DEFAULT_SCHEMA: &str = "public";

/// The name of the one user, and so of the schema that `$user` stands for.
pub const USER_NAME: &str = "hamal";

/// The name of the one database.
pub const DATABASE_NAME: &str = "hamal";

/// What every session calls its own temporary schema, whose real name adds the session's number.
const TEMPORARY_ALIAS: &str = "pg_temp";

/// Whether `schema` is some session's temporary schema.
pub fn is_temporary(schema: &str) -> bool {
    schema.starts_with(TEMPORARY_ALIAS)
}

/// The number of the session whose temporary schema this is.
pub fn session_of_temporary(schema: &str) -> Option<u64> {
    schema.strip_prefix(TEMPORARY_ALIAS)?.strip_prefix('_')?.parse().ok()
}

/// The schemas that one session looks in.
#[derive(Clone, Debug)]
pub struct SearchPath {
    /// The `search_path` setting. These need not exist.
    pub schemas: Vec<String>,
    temporary: String,
}

impl SearchPath {
    /// The default path of the session with the given number.
    pub fn new(session: u64) -> Self {
        let schemas = vec!["$user".into(), DEFAULT_SCHEMA.into()];
        Self { schemas, temporary: format!("{TEMPORARY_ALIAS}_{session}") }
    }

    /// The session's temporary schema. It exists without being created.
    pub fn temporary_schema(&self) -> &str {
        &self.temporary
    }

    /// The schemas on the path that exist, in order.
    pub fn existing<'a>(&'a self, image: &'a Image) -> impl Iterator<Item = &'a str> {
        self.listed().filter(|&schema| self.exists(image, schema))
    }

    /// The schemas in which a bare name is looked for, in order. The temporary one comes first, unless
    /// the path gives it a place.
    pub fn searched(&self) -> impl Iterator<Item = &str> {
        let unlisted = (!self.lists(&self.temporary)).then_some(self.temporary.as_str());
        unlisted.into_iter().chain(self.listed())
    }

    /// The object that takes up a name.
    pub fn find<'i>(
        &self,
        image: &'i Image,
        schema: Option<&str>,
        name: &str,
    ) -> Option<&'i Object> {
        let within = |schema| image.named(schema, name).filter(|_| self.can_see(schema));
        match schema {
            Some(schema) => within(self.real_name(schema)),
            None => self.searched().find_map(within),
        }
    }

    /// Whether `schema` is other than another session's temporary one.
    pub fn can_see(&self, schema: &str) -> bool {
        !is_temporary(schema) || schema == self.temporary
    }

    /// The real name of a schema that a statement names, which must exist.
    pub fn schema<'a>(&'a self, image: &Image, name: &'a str) -> Result<&'a str> {
        let name = self.real_name(name);
        if self.exists(image, name) { Ok(name) } else { Err(no_such_schema(name)) }
    }

    /// Whether `schema` is on the path.
    pub(super) fn lists(&self, schema: &str) -> bool {
        self.listed().any(|listed| listed == schema)
    }

    fn listed(&self) -> impl Iterator<Item = &str> {
        self.schemas
            .iter()
            .map(|name| if name == "$user" { USER_NAME } else { self.real_name(name) })
    }

    fn real_name<'a>(&'a self, schema: &'a str) -> &'a str {
        if schema == TEMPORARY_ALIAS { &self.temporary } else { schema }
    }

    fn exists(&self, image: &Image, schema: &str) -> bool {
        image.schema(schema).is_some()
            || schema == self.temporary
            || system::SCHEMAS.contains(&schema)
    }
}

/// The error for a schema that does not exist.
pub fn no_such_schema(name: &str) -> Error {
    SqlState::INVALID_SCHEMA_NAME.error(format!("schema \"{name}\" does not exist"))
}
