//! Decides from the surveys how each column is read, and then respells its values.
//!
//! The spelling of a column's numbers or dates is settled by the first of these that speaks: the
//! flag, the column's own values, the other columns, and a convention that has no rival.

use hamal::Type;
use serde_json::Value as Json;

use super::moment::{DateOrder, Moment, TimeOfDay};
use super::number::{DecimalMark, Number};
use super::record::{Field, Origin};
use super::survey::{Class, Survey, Witness};
use super::{Args, Result};

/// What stands for null in many files. It is text unless `--null` says otherwise.
const USUAL_NULLS: [&str; 9] = ["null", "na", "n/a", "#n/a", "none", "nil", "\\n", "-", "?"];

const MARKS: [DecimalMark; 2] = [DecimalMark::Point, DecimalMark::Comma];
const ORDERS: [DateOrder; 2] = [DateOrder::Mdy, DateOrder::Dmy];

/// How one column is read.
pub struct Reading {
    pub ty: Type,
    /// What the user should know of it.
    pub note: String,
    class: Class,
    /// Which of [`MARKS`] or [`ORDERS`] its values have.
    spelling: usize,
}

/// The question that the numbers, or the dates, of a file may leave open.
struct Question {
    /// What each answer is called, and the flag that gives it.
    answers: [(&'static str, &'static str); 2],
    flag: Option<usize>,
    /// The answer that all columns with evidence agree on.
    consensus: Option<usize>,
    /// The answer that a value such as this has by convention.
    convention: Convention,
}

type Convention = Box<dyn Fn(&str) -> Option<usize>>;

/// A reading for each survey. `names` are those of their columns.
pub fn decide(
    surveys: &[Survey],
    names: &[String],
    semicolons: bool,
    args: &Args,
) -> Result<Vec<Reading>> {
    let numbers = Question {
        answers: [("decimal point", "--decimal point"), ("decimal comma", "--decimal comma")],
        flag: args.decimal.map(|mark| usize::from(mark == MARKS[1])),
        consensus: consensus(surveys, Class::Number),
        // Semicolons separate where the comma is the decimal mark.
        convention: Box::new(move |text| {
            (text.contains(',') == semicolons).then_some(semicolons.into())
        }),
    };
    let dates = Question {
        answers: [("month first", "--date-order mdy"), ("day first", "--date-order dmy")],
        flag: args.date_order.map(|order| usize::from(order == ORDERS[1])),
        consensus: consensus(surveys, Class::Moment),
        // No country that writes dates with dots puts the month first.
        convention: Box::new(|text| text.bytes().take(3).any(|byte| byte == b'.').then_some(1)),
    };
    let read = |(survey, name): (&Survey, &String)| match survey.class {
        Some(Class::Number) => number_reading(survey, name, &numbers),
        Some(Class::Moment) => moment_reading(survey, name, &dates),
        _ => Ok(plain_reading(survey)),
    };
    surveys.iter().zip(names).map(read).collect()
}

fn consensus(surveys: &[Survey], class: Class) -> Option<usize> {
    let shows = |answer: usize| {
        surveys.iter().any(|it| it.class == Some(class) && it.choice.only[answer].is_some())
    };
    (shows(0) != shows(1)).then(|| shows(1).into())
}

impl Question {
    /// The spelling of a column, or `None` if it has no value whose meaning depends on that.
    fn settle(&self, survey: &Survey, column: &str) -> Result<Option<usize>> {
        let [(first, first_flag), (second, second_flag)] = self.answers;
        let refuse = |message: String| Err(format!("column \"{column}\": {message}").into());
        match (&survey.choice.only, &survey.choice.open, self.flag) {
            ([None, None], None, _) => Ok(None),
            ([Some(_), None], ..) if survey.traits.json => Ok(Some(0)),
            (only, _, Some(answer)) => match &only[1 - answer] {
                Some(value) => refuse(format!("{value} does not fit {}", self.answers[answer].1)),
                None => Ok(Some(answer)),
            },
            ([Some(one), Some(other)], ..) => refuse(format!(
                "{one} is written {first}, but {other} {second}: mend the file, or pass --type {column}=text"
            )),
            ([None, None], Some(value), _) => {
                match self.consensus.or((self.convention)(&value.text)) {
                    None => refuse(format!(
                        "{value} is ambiguous, and no value in the file tells {second} from {first}: \
                     pass {second_flag} or {first_flag}"
                    )),
                    answer => Ok(answer),
                }
            }
            ([_, second], ..) => Ok(Some(second.is_some().into())),
        }
    }
}

fn number_reading(survey: &Survey, column: &str, question: &Question) -> Result<Reading> {
    let (answer, traits) = (question.settle(survey, column)?, &survey.traits);
    let spelling = answer.unwrap_or(0);
    let has_fraction = traits.fraction[spelling];
    // Without a decimal comma in sight, `192.168.100.200` is no number.
    let is_dotted = spelling == 1 && !has_fraction && question.flag.is_none();
    let is_lone = is_dotted
        && survey.choice.only[1].as_ref().is_some_and(|it| it.text.matches('.').count() > 2);
    let ty = match survey.prescribed {
        Some(ty) => ty,
        None if traits.float => Type::FLOAT8,
        None if has_fraction => Type::NUMERIC,
        None if traits.dialled || is_lone => return Ok(Reading::new(Type::TEXT, Class::Text)),
        None if traits.huge => Type::NUMERIC,
        None => Type::INT8,
    };
    let note = match (spelling, has_fraction) {
        (1, true) => "decimal comma",
        (1, false) => "points between thousands",
        (_, false) if answer.is_some() && !traits.float => "commas between thousands",
        _ => "",
    };
    Ok(Reading { ty, note: note.into(), class: Class::Number, spelling })
}

fn moment_reading(survey: &Survey, column: &str, question: &Question) -> Result<Reading> {
    let (answer, traits) = (question.settle(survey, column)?, &survey.traits);
    let ty = survey.prescribed.unwrap_or(match (traits.time, traits.zone) {
        (false, _) => Type::DATE,
        (true, false) => Type::TIMESTAMP,
        (true, true) => Type::TIMESTAMPTZ,
    });
    let order = answer.map(|answer| question.answers[answer].0);
    let years = traits.short_year.then_some("years of two digits taken as 1970 to 2069");
    let note = order.into_iter().chain(years).collect::<Vec<_>>().join(", ");
    Ok(Reading { ty, note, class: Class::Moment, spelling: answer.unwrap_or(0) })
}

fn plain_reading(survey: &Survey) -> Reading {
    let class = survey.class.unwrap_or(Class::Text);
    let ty = survey.prescribed.unwrap_or(match class {
        Class::Bool => Type::BOOL,
        Class::Time => Type::TIME,
        Class::Uuid => Type::UUID,
        Class::Json => Type::JSONB,
        _ => Type::TEXT,
    });
    let note = match (survey.class, &survey.misfit) {
        (None, _) => "no values".to_owned(),
        (_, Some(value @ Witness { text, .. })) if USUAL_NULLS.contains(&&*text.to_lowercase()) => {
            format!("because of {value}; if that means null, pass --null '{text}'")
        }
        (_, Some(value)) => format!("because of {value}"),
        _ => String::new(),
    };
    Reading { note, ..Reading::new(ty, class) }
}

impl Reading {
    fn new(ty: Type, class: Class) -> Self {
        Self { ty, note: String::new(), class, spelling: 0 }
    }

    /// The value as its type reads it, or `None` for null. One that does not fit the reading is left
    /// as it is, for the database to take or to refuse.
    pub fn respell<'a>(&self, field: Field<'a>, buffer: &'a mut String) -> Option<&'a str> {
        if self.ty.is_string() {
            return Some(field.text);
        }
        let text = field.text.trim();
        buffer.clear();
        let respelled = match (self.class, field.origin) {
            (Class::Json, Origin::JsonString) => {
                *buffer = Json::from(field.text).to_string();
                Some(())
            }
            _ if text.is_empty() => return None,
            (Class::Number, _) if text.bytes().all(|byte| byte.is_ascii_digit()) => None,
            (Class::Number, _) => {
                Number::parse(text, MARKS[self.spelling]).map(|it| it.write(buffer))
            }
            (Class::Moment, _) => {
                Moment::parse(text, ORDERS[self.spelling]).map(|it| it.write(buffer))
            }
            (Class::Time, _) => TimeOfDay::parse(text).map(|it| it.write(buffer)),
            (_, Origin::JsonNested) if self.ty.is_array() => write_array(text, buffer),
            _ => None,
        };
        Some(if respelled.is_some() { buffer } else { text })
    }
}

/// Appends a JSON array as a SQL one.
fn write_array(json: &str, out: &mut String) -> Option<()> {
    let items: Vec<&serde_json::value::RawValue> = serde_json::from_str(json).ok()?;
    let spell = |item: &&serde_json::value::RawValue| match item.get() {
        "null" => "NULL".to_owned(),
        raw => {
            let text = serde_json::from_str(raw).unwrap_or_else(|_| raw.to_owned());
            format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
        }
    };
    out.push_str(&format!("{{{}}}", items.iter().map(spell).collect::<Vec<_>>().join(",")));
    Some(())
}
