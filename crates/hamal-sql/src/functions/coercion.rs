//! Which casts exist, where they apply by themselves, and the common type of several expressions.

use crate::error::{Result, SqlState};
use crate::types::{Kind, Type};

/// Where a cast is wanted. Each context allows the casts of those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum CastContext {
    /// For an argument or an operand.
    Implicit,
    /// For a value that is stored in a column.
    Assignment,
    /// For `CAST` and `::`.
    Explicit,
}

/// A family of types among which implicit casts exist.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Category {
    Number,
    String,
    DateTime,
    Array,
    Other(Kind),
}

pub(super) fn category(ty: Type) -> Category {
    match ty.scalar() {
        None => Category::Array,
        _ if ty.is_number() => Category::Number,
        _ if ty.is_string() => Category::String,
        Some(Kind::Date | Kind::Time | Kind::Timestamp | Kind::TimestampTz) => Category::DateTime,
        Some(Kind::Json | Kind::Jsonb) => Category::Other(Kind::Json),
        Some(kind) => Category::Other(kind),
    }
}

/// Whether `ty` is the one that its category falls back on when a choice is open.
pub(super) fn is_preferred(ty: Type) -> bool {
    matches!(
        ty.scalar(),
        Some(Kind::Bool | Kind::Float8 | Kind::Text | Kind::TimestampTz | Kind::Interval)
    )
}

/// Whether a value of type `from` can be cast to `to` in the given context.
pub fn can_cast(from: Type, to: Type, context: CastContext) -> bool {
    least_context(from, to).is_some_and(|least| least <= context)
}

fn least_context(from: Type, to: Type) -> Option<CastContext> {
    use CastContext::{Assignment, Explicit, Implicit};
    use Kind::*;
    if from.is_array() && to.is_array() {
        return least_context(from.element(), to.element());
    }
    Some(match (from.scalar(), to.scalar()) {
        (a, b) if a == b || from.is_unknown() || (from.is_string() && to.is_string()) => Implicit,
        // The number kinds are declared from narrow to wide.
        (a, b) if from.is_number() && to.is_number() => {
            if a < b {
                Implicit
            } else {
                Assignment
            }
        }
        (Some(Date), Some(Timestamp | TimestampTz)) => Implicit,
        (Some(Timestamp), Some(TimestampTz)) | (Some(Time), Some(Interval)) => Implicit,
        (Some(Timestamp | TimestampTz), Some(Date | Time | Timestamp)) => Assignment,
        (Some(Interval), Some(Time)) | (Some(Json | Jsonb), Some(Json | Jsonb)) => Assignment,
        (Some(Int4), Some(Bool)) | (Some(Bool), Some(Int4)) => Explicit,
        (Some(Jsonb), b) if to.is_number() || b == Some(Bool) => Explicit,
        _ if to.is_string() => Assignment,
        _ if from.is_string() => Explicit,
        _ => return None,
    })
}

/// Whether a vector of type `from` can be used as one of type `to` just as it is.
pub(super) fn is_free(from: Type, to: Type) -> bool {
    use Kind::*;
    from.is_array() == to.is_array()
        && (from.kind() == to.kind()
            || matches!(
                (from.kind(), to.kind()),
                (Int2, Int4 | Int8) | (Int4, Int8) | (Float4, Float8) | (Varchar, Text)
            ))
}

/// The type that the branches of a `UNION`, `CASE`, `VALUES` and the like are all cast to.
/// `construct` names it in errors. A modifier survives only if every branch has it.
pub fn common_type(construct: &str, types: impl IntoIterator<Item = Type>) -> Result<Type> {
    let mut types = types.into_iter();
    let mut common = types.next().unwrap_or(Type::UNKNOWN);
    for ty in types {
        if ty == common {
            continue;
        }
        let (known, next) = (common.unmodified(), ty.unmodified());
        common = wider(known, next).ok_or_else(|| {
            if category(known) == category(next) {
                SqlState::CANNOT_COERCE
                    .error(format!("{construct} could not convert type {next} to {known}"))
            } else {
                SqlState::DATATYPE_MISMATCH
                    .error(format!("{construct} types {known} and {next} cannot be matched"))
            }
        })?;
    }
    Ok(if common.is_unknown() { Type::TEXT } else { common })
}

/// The one of two types that the other casts to implicitly: the first, if each casts to the other.
pub(super) fn wider(first: Type, second: Type) -> Option<Type> {
    if !first.is_unknown() && !second.is_unknown() && category(first) != category(second) {
        return None;
    }
    let fits = |from, to| can_cast(from, to, CastContext::Implicit);
    if fits(second, first) { Some(first) } else { fits(first, second).then_some(second) }
}
