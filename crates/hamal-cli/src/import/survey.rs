//! What the values of one column have in common, gathered over the whole file.

use std::fmt;

use hamal::{Kind, Type};

use super::moment::{DateOrder, Moment, TimeOfDay};
use super::number::{self, DecimalMark, Number};
use super::record::{Field, Origin};

/// The most digits that a `numeric` holds exactly.
const MAX_DIGITS: usize = 38;

/// A family of types. No value is of two, other than text.
#[derive(Clone, Copy, PartialEq)]
pub enum Class {
    Bool,
    Number,
    /// A date or a timestamp.
    Moment,
    Time,
    Uuid,
    Json,
    Text,
}

impl Class {
    /// The class that a value looks like.
    pub fn of(text: &str) -> Self {
        let is_uuid = |text: &str| {
            text.split('-').map(str::len).eq([8, 4, 4, 4, 12])
                && text.bytes().all(|byte| byte == b'-' || byte.is_ascii_hexdigit())
        };
        match text {
            _ if numbers(text).iter().any(Option::is_some) || number::is_special(text) => {
                Self::Number
            }
            _ if moments(text).iter().any(Option::is_some) => Self::Moment,
            _ if TimeOfDay::parse(text).is_some_and(|time| time.zone.is_none()) => Self::Time,
            _ if ["true", "false"].iter().any(|word| text.eq_ignore_ascii_case(word)) => Self::Bool,
            _ if is_uuid(text) => Self::Uuid,
            _ => Self::Text,
        }
    }

    fn of_type(ty: Type) -> Self {
        match ty.scalar() {
            _ if ty.is_number() => Self::Number,
            Some(Kind::Bool) => Self::Bool,
            Some(Kind::Date | Kind::Timestamp | Kind::TimestampTz) => Self::Moment,
            Some(Kind::Time) => Self::Time,
            Some(Kind::Uuid) => Self::Uuid,
            Some(Kind::Json | Kind::Jsonb) => Self::Json,
            _ => Self::Text,
        }
    }
}

/// A value that shows something.
#[derive(Clone)]
pub struct Witness {
    pub line: u64,
    pub text: String,
}

impl fmt::Display for Witness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{}\" on line {}", self.text, self.line)
    }
}

/// The evidence between two spellings: point or comma, month first or day first.
#[derive(Default)]
pub struct Choice {
    /// For each, a value that can be read only that way.
    pub only: [Option<Witness>; 2],
    /// A value that can be read both ways, with different results.
    pub open: Option<Witness>,
}

impl Choice {
    fn see(&mut self, fits: [bool; 2], differs: bool, text: &str, line: u64) {
        let slot = match fits {
            [true, false] => &mut self.only[0],
            [false, true] => &mut self.only[1],
            [true, true] if differs => &mut self.open,
            _ => return,
        };
        slot.get_or_insert_with(|| witness(text, line));
    }
}

/// What has been seen of one column.
#[derive(Default)]
pub struct Survey {
    /// The type that the column has whatever its values.
    pub prescribed: Option<Type>,
    /// `None` until a value is seen.
    pub class: Option<Class>,
    /// The value that made text of a column that had been something else.
    pub misfit: Option<Witness>,
    pub choice: Choice,
    pub traits: Traits,
}

/// What some value has had. Where that depends on the spelling, there is an entry for each.
#[derive(Default)]
pub struct Traits {
    pub fraction: [bool; 2],
    /// An exponent, an infinity or NaN.
    pub float: bool,
    /// More than a `bigint` holds.
    pub huge: bool,
    /// Plain spaces between digits, or a plus sign, which telephone numbers have too.
    pub dialled: bool,
    /// Whether the values came from JSON, whose numbers are spelled one way.
    pub json: bool,
    pub time: bool,
    pub zone: bool,
    pub no_zone: bool,
    pub short_year: bool,
}

impl Survey {
    pub fn new(prescribed: Option<Type>) -> Self {
        Self { prescribed, class: prescribed.map(Class::of_type), ..Self::default() }
    }

    pub fn see(&mut self, field: Field, line: u64) {
        let (text, is_inferred) = (field.text.trim(), self.prescribed.is_none());
        if field.origin == Origin::JsonNested && is_inferred {
            (self.class, self.misfit) = (Some(Class::Json), None);
        }
        if text.is_empty() || matches!(self.class, Some(Class::Text | Class::Json)) {
            return;
        }
        let is_first = self.class.is_none();
        let class = *self.class.get_or_insert_with(|| Class::of(text));
        let fits = match class {
            // JSON has ways to write these, and a string is not one of them.
            Class::Number | Class::Bool if field.origin == Origin::JsonString && is_inferred => {
                false
            }
            Class::Number => self.see_number(text, field.origin, line),
            Class::Moment => self.see_moment(text, line),
            _ => !is_inferred || Class::of(text) == class,
        };
        if !fits && is_inferred {
            self.class = Some(Class::Text);
            let is_worth_telling = !is_first || field.origin == Origin::Untyped;
            self.misfit = is_worth_telling.then(|| witness(text, line));
        }
    }

    fn see_number(&mut self, text: &str, origin: Origin, line: u64) -> bool {
        let mut readings = numbers(text);
        if origin == Origin::JsonLiteral {
            (self.traits.json, readings[1]) = (true, None);
        }
        let Some(number) = readings.iter().flatten().next() else {
            self.traits.float = true;
            return number::is_special(text);
        };
        let (traits, fits) = (&mut self.traits, readings.each_ref().map(Option::is_some));
        let fraction =
            readings.each_ref().map(|it| it.as_ref().is_some_and(|it| it.fraction.is_some()));
        self.choice.see(fits, fraction[0] != fraction[1], text, line);
        traits.fraction = [traits.fraction[0] | fraction[0], traits.fraction[1] | fraction[1]];
        traits.float |= number.exponent.is_some();
        traits.dialled |= text.starts_with('+') || number.whole.contains(' ');
        traits.huge |= number.digits() > 18 && text.parse::<i64>().is_err();
        !number.has_leading_zero() && number.digits() <= MAX_DIGITS
    }

    fn see_moment(&mut self, text: &str, line: u64) -> bool {
        let month_first = Moment::parse(text, DateOrder::Mdy);
        let is_settled = month_first.as_ref().is_some_and(|moment| !moment.needs_order);
        let day_first = if is_settled { None } else { Moment::parse(text, DateOrder::Dmy) };
        if !is_settled {
            let [a, b] = [&month_first, &day_first].map(|it| it.as_ref().map(|moment| moment.ymd));
            self.choice.see([a.is_some(), b.is_some()], a != b, text, line);
        }
        let Some(moment) = month_first.or(day_first) else { return false };
        let traits = &mut self.traits;
        traits.short_year |= moment.has_short_year;
        if let Some(time) = moment.time {
            traits.time = true;
            traits.zone |= time.zone.is_some();
            traits.no_zone |= time.zone.is_none();
        }
        // Times without a zone cannot be placed among times with one.
        !(traits.zone && traits.no_zone)
    }
}

fn numbers(text: &str) -> [Option<Number<'_>>; 2] {
    [DecimalMark::Point, DecimalMark::Comma].map(|mark| Number::parse(text, mark))
}

fn moments(text: &str) -> [Option<Moment<'_>>; 2] {
    [DateOrder::Mdy, DateOrder::Dmy].map(|order| Moment::parse(text, order))
}

fn witness(text: &str, line: u64) -> Witness {
    Witness { line, text: text.chars().take(40).collect() }
}
