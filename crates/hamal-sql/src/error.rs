//! Errors as PostgreSQL reports them: a SQLSTATE, a message, and fields that name what is at fault.

use std::fmt;

/// The result of anything that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A five-character error code, with the meaning that PostgreSQL gives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SqlState(&'static str);

macro_rules! sql_states {
    ($($code:literal $name:ident,)*) => {
        impl SqlState {
            $(#[doc = concat!("SQLSTATE `", $code, "`.")] pub const $name: Self = Self($code);)*
        }
    };
}

sql_states! {
    "02000" NO_DATA,
    "08006" CONNECTION_FAILURE,
    "08P01" PROTOCOL_VIOLATION,
    "0A000" FEATURE_NOT_SUPPORTED,
    "21000" CARDINALITY_VIOLATION,
    "22000" DATA_EXCEPTION,
    "22001" STRING_DATA_RIGHT_TRUNCATION,
    "22003" NUMERIC_VALUE_OUT_OF_RANGE,
    "22004" NULL_VALUE_NOT_ALLOWED,
    "22007" INVALID_DATETIME_FORMAT,
    "22008" DATETIME_FIELD_OVERFLOW,
    "22009" INVALID_TIME_ZONE_DISPLACEMENT_VALUE,
    "2200C" INVALID_USE_OF_ESCAPE_CHARACTER,
    "2200H" SEQUENCE_GENERATOR_LIMIT_EXCEEDED,
    "22011" SUBSTRING_ERROR,
    "22012" DIVISION_BY_ZERO,
    "22013" INVALID_PRECEDING_OR_FOLLOWING_SIZE,
    "22014" INVALID_ARGUMENT_FOR_NTILE,
    "22015" INTERVAL_FIELD_OVERFLOW,
    "22016" INVALID_ARGUMENT_FOR_NTH_VALUE,
    "2201B" INVALID_REGULAR_EXPRESSION,
    "2201E" INVALID_ARGUMENT_FOR_LOG,
    "2201F" INVALID_ARGUMENT_FOR_POWER_FUNCTION,
    "2201G" INVALID_ARGUMENT_FOR_WIDTH_BUCKET_FUNCTION,
    "2201W" INVALID_ROW_COUNT_IN_LIMIT_CLAUSE,
    "2201X" INVALID_ROW_COUNT_IN_RESULT_OFFSET_CLAUSE,
    "22021" CHARACTER_NOT_IN_REPERTOIRE,
    "22023" INVALID_PARAMETER_VALUE,
    "22025" INVALID_ESCAPE_SEQUENCE,
    "2202E" ARRAY_SUBSCRIPT_ERROR,
    "22P02" INVALID_TEXT_REPRESENTATION,
    "22P03" INVALID_BINARY_REPRESENTATION,
    "22P04" BAD_COPY_FILE_FORMAT,
    "22P05" UNTRANSLATABLE_CHARACTER,
    "23001" RESTRICT_VIOLATION,
    "23502" NOT_NULL_VIOLATION,
    "23503" FOREIGN_KEY_VIOLATION,
    "23505" UNIQUE_VIOLATION,
    "23514" CHECK_VIOLATION,
    "24000" INVALID_CURSOR_STATE,
    "25000" INVALID_TRANSACTION_STATE,
    "25001" ACTIVE_SQL_TRANSACTION,
    "25006" READ_ONLY_SQL_TRANSACTION,
    "25P01" NO_ACTIVE_SQL_TRANSACTION,
    "25P02" IN_FAILED_SQL_TRANSACTION,
    "25P03" IDLE_IN_TRANSACTION_SESSION_TIMEOUT,
    "26000" INVALID_SQL_STATEMENT_NAME,
    "28000" INVALID_AUTHORIZATION_SPECIFICATION,
    "28P01" INVALID_PASSWORD,
    "2BP01" DEPENDENT_OBJECTS_STILL_EXIST,
    "34000" INVALID_CURSOR_NAME,
    "38000" EXTERNAL_ROUTINE_EXCEPTION,
    "3B001" INVALID_SAVEPOINT_SPECIFICATION,
    "3D000" INVALID_CATALOG_NAME,
    "3F000" INVALID_SCHEMA_NAME,
    "40001" SERIALIZATION_FAILURE,
    "40P01" DEADLOCK_DETECTED,
    "42501" INSUFFICIENT_PRIVILEGE,
    "42601" SYNTAX_ERROR,
    "42602" INVALID_NAME,
    "42611" INVALID_COLUMN_DEFINITION,
    "42622" NAME_TOO_LONG,
    "42701" DUPLICATE_COLUMN,
    "42702" AMBIGUOUS_COLUMN,
    "42703" UNDEFINED_COLUMN,
    "42704" UNDEFINED_OBJECT,
    "42710" DUPLICATE_OBJECT,
    "42712" DUPLICATE_ALIAS,
    "42723" DUPLICATE_FUNCTION,
    "42725" AMBIGUOUS_FUNCTION,
    "42803" GROUPING_ERROR,
    "42804" DATATYPE_MISMATCH,
    "42809" WRONG_OBJECT_TYPE,
    "42830" INVALID_FOREIGN_KEY,
    "42846" CANNOT_COERCE,
    "42883" UNDEFINED_FUNCTION,
    "428C9" GENERATED_ALWAYS,
    "42939" RESERVED_NAME,
    "42P01" UNDEFINED_TABLE,
    "42P02" UNDEFINED_PARAMETER,
    "42P03" DUPLICATE_CURSOR,
    "42P05" DUPLICATE_PREPARED_STATEMENT,
    "42P06" DUPLICATE_SCHEMA,
    "42P07" DUPLICATE_TABLE,
    "42P08" AMBIGUOUS_PARAMETER,
    "42P09" AMBIGUOUS_ALIAS,
    "42P10" INVALID_COLUMN_REFERENCE,
    "42P11" INVALID_CURSOR_DEFINITION,
    "42P16" INVALID_TABLE_DEFINITION,
    "42P17" INVALID_OBJECT_DEFINITION,
    "42P18" INDETERMINATE_DATATYPE,
    "42P19" INVALID_RECURSION,
    "42P20" WINDOWING_ERROR,
    "53000" INSUFFICIENT_RESOURCES,
    "53100" DISK_FULL,
    "53200" OUT_OF_MEMORY,
    "53300" TOO_MANY_CONNECTIONS,
    "53400" CONFIGURATION_LIMIT_EXCEEDED,
    "54000" PROGRAM_LIMIT_EXCEEDED,
    "54001" STATEMENT_TOO_COMPLEX,
    "54011" TOO_MANY_COLUMNS,
    "54023" TOO_MANY_ARGUMENTS,
    "55000" OBJECT_NOT_IN_PREREQUISITE_STATE,
    "55006" OBJECT_IN_USE,
    "55P02" CANT_CHANGE_RUNTIME_PARAM,
    "55P03" LOCK_NOT_AVAILABLE,
    "57014" QUERY_CANCELED,
    "57P01" ADMIN_SHUTDOWN,
    "58030" IO_ERROR,
    "58P01" UNDEFINED_FILE,
    "72000" SNAPSHOT_TOO_OLD,
    "P0002" NO_DATA_FOUND,
    "XX000" INTERNAL_ERROR,
    "XX001" DATA_CORRUPTED,
    "XX002" INDEX_CORRUPTED,
}

impl SqlState {
    /// The state for a failure to use a file: a full disk, a want of descriptors, or else an I/O error.
    pub fn of_io(error: &std::io::Error) -> Self {
        if hamal_storage::is_disk_full(error) {
            Self::DISK_FULL
        } else if hamal_storage::is_shortage(error) {
            Self::INSUFFICIENT_RESOURCES
        } else {
            Self::IO_ERROR
        }
    }

    /// The five characters of the code.
    pub fn as_str(self) -> &'static str {
        self.0
    }

    /// An error with this code.
    #[cold]
    pub fn error(self, message: impl Into<String>) -> Error {
        Error::new(self, message)
    }
}

impl fmt::Display for SqlState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }
}

/// Why a statement or a call failed, with the fields that PostgreSQL reports.
///
/// Tell errors apart by [`state`](Self::state) or [`code`](Self::code). The wording of a message may
/// change from one release to the next.
// One pointer wide, which keeps `Result` cheap in inner loops.
#[derive(Clone, PartialEq, Eq)]
pub struct Error(Box<Fields>);

#[derive(Clone, PartialEq, Eq)]
struct Fields {
    state: SqlState,
    message: String,
    position: Option<usize>,
    detail: Option<String>,
    hint: Option<String>,
    context: Option<String>,
    table: Option<String>,
    column: Option<String>,
    constraint: Option<String>,
}

macro_rules! text_fields {
    ($($(#[$doc:meta])* $field:ident, $setter:ident;)*) => {$(
        $(#[$doc])*
        pub fn $field(&self) -> Option<&str> {
            self.0.$field.as_deref()
        }

        #[doc = concat!("Sets [`", stringify!($field), "`](Self::", stringify!($field), ").")]
        #[must_use]
        pub fn $setter(mut self, $field: impl Into<String>) -> Self {
            self.0.$field = Some($field.into());
            self
        }
    )*};
}

impl Error {
    /// An error with the given code and message.
    #[cold]
    pub fn new(state: SqlState, message: impl Into<String>) -> Self {
        Self(Box::new(Fields {
            state,
            message: message.into(),
            position: None,
            detail: None,
            hint: None,
            context: None,
            table: None,
            column: None,
            constraint: None,
        }))
    }

    /// Refuses a feature that PostgreSQL has and Hamal does not: "`feature` is not supported".
    #[cold]
    pub fn unsupported(feature: impl fmt::Display) -> Self {
        Self::new(SqlState::FEATURE_NOT_SUPPORTED, format!("{feature} is not supported"))
    }

    /// Reports a broken invariant, which is a bug in Hamal.
    #[cold]
    pub(crate) fn internal(message: impl Into<String>) -> Self {
        Self::new(SqlState::INTERNAL_ERROR, message)
    }

    #[cold]
    pub(crate) fn division_by_zero() -> Self {
        Self::new(SqlState::DIVISION_BY_ZERO, "division by zero")
    }

    /// Whether it comes of the values that an expression was given, and so need not be raised if
    /// nothing needs its row. Any other error, such as a deadlock, has to end the statement.
    pub(crate) fn is_about_values(&self) -> bool {
        matches!(&self.code()[..2], "0A" | "21" | "22" | "38" | "42" | "54")
    }

    /// The SQLSTATE, to compare with its constants.
    pub fn state(&self) -> SqlState {
        self.0.state
    }

    /// The SQLSTATE as text, such as `"23505"`.
    pub fn code(&self) -> &'static str {
        self.0.state.0
    }

    /// What went wrong, in one line.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// Where in the statement the fault lies, in characters, counted from 1.
    pub fn position(&self) -> Option<usize> {
        self.0.position
    }

    /// Sets [`position`](Self::position), unless it is set: the innermost place is the most exact.
    #[must_use]
    pub fn with_position(mut self, position: usize) -> Self {
        self.0.position.get_or_insert(position);
        self
    }

    /// Makes [`position`](Self::position) count from a place so many characters before the statement.
    #[must_use]
    pub(crate) fn shifted(mut self, characters: usize) -> Self {
        self.0.position = self.0.position.map(|position| position + characters);
        self
    }

    /// The same error in other words.
    #[must_use]
    pub(crate) fn reworded(mut self, message: String) -> Self {
        self.0.message = message;
        self
    }

    text_fields! {
        /// More about the fault, such as the key that is duplicated.
        detail, with_detail;
        /// What to try instead.
        hint, with_hint;
        /// Where in the data of a COPY the fault lies: `COPY item, line 3, column id: "x"`.
        context, with_context;
        /// The table at fault.
        table, with_table;
        /// The column at fault.
        column, with_column;
        /// The constraint that was violated.
        constraint, with_constraint;
    }
}

impl std::error::Error for Error {}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message())?;
        self.context().map_or(Ok(()), |context| write!(f, " ({context})"))
    }
}

/// Shows only the fields that are set, since this is what `unwrap` and a failing `main` print.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut out = f.debug_struct("Error");
        out.field("code", &self.code()).field("message", &self.message());
        if let Some(position) = self.position() {
            out.field("position", &position);
        }
        for (name, text) in [
            ("detail", self.detail()),
            ("hint", self.hint()),
            ("context", self.context()),
            ("table", self.table()),
            ("column", self.column()),
            ("constraint", self.constraint()),
        ] {
            if let Some(text) = text {
                out.field(name, &text);
            }
        }
        out.finish()
    }
}

/// Makes an error's position count from a place so many characters before its statement.
pub fn shifted(error: Error, characters: usize) -> Error {
    error.shifted(characters)
}

/// Keeps the errors of the layers below out of the public API, which `Error` is part of.
mod sealed {
    pub trait Cause: std::fmt::Display {
        fn code(&self) -> &'static str;
    }

    impl Cause for hamal_storage::Error {
        fn code(&self) -> &'static str {
            self.sqlstate()
        }
    }
}

#[doc(hidden)]
impl<E: sealed::Cause> From<E> for Error {
    #[cold]
    fn from(cause: E) -> Self {
        SqlState(cause.code()).error(cause.to_string())
    }
}
