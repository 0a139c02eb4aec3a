//! The grammar of transaction control, SET, RESET and SHOW.

use sqlparser::ast::ObjectName;
use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;

use super::{Parsed, Words};

/// A statement about the session or its transaction.
#[derive(Clone, Debug)]
pub enum Control {
    /// `BEGIN` or `START TRANSACTION`.
    Begin {
        /// The modes that follow.
        modes: TransactionModes,
        /// Which of the two it was.
        tag: &'static str,
    },
    /// `COMMIT` or `END`.
    Commit {
        /// `AND CHAIN`: begin another with the same modes.
        chain: bool,
    },
    /// `ROLLBACK` or `ABORT`.
    Rollback {
        /// `AND CHAIN`: begin another with the same modes.
        chain: bool,
    },
    /// `SAVEPOINT`.
    Savepoint(String),
    /// `RELEASE`.
    Release(String),
    /// `ROLLBACK TO`.
    RollbackTo(String),
    /// `SET TRANSACTION`.
    SetTransaction(TransactionModes),
    /// `SET SESSION CHARACTERISTICS AS TRANSACTION`.
    SetDefaultModes(TransactionModes),
    /// `SET CONSTRAINTS`.
    SetConstraints {
        /// Empty for `ALL`.
        names: Vec<ObjectName>,
        /// `DEFERRED`, not `IMMEDIATE`.
        deferred: bool,
    },
    /// `SET`.
    Set {
        /// The setting.
        name: String,
        /// The items of the value, or none for `DEFAULT`.
        values: Vec<String>,
        /// `LOCAL`: until the transaction ends.
        local: bool,
    },
    /// `RESET` of one setting, or of all.
    Reset(Option<String>),
    /// `SHOW` of one setting, or of all.
    Show(Option<String>),
}

/// The modes given to a transaction.
#[derive(Clone, Copy, Debug, Default)]
pub struct TransactionModes {
    /// `ISOLATION LEVEL`.
    pub isolation: Option<IsolationLevel>,
    /// `READ ONLY` or `READ WRITE`.
    pub read_only: Option<bool>,
}

/// The isolation levels that can be asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IsolationLevel {
    /// Runs as READ COMMITTED.
    ReadUncommitted,
    /// Each statement reads a snapshot.
    ReadCommitted,
    /// Runs as SERIALIZABLE.
    RepeatableRead,
    /// Reads take locks.
    Serializable,
}

impl IsolationLevel {
    /// Every level.
    pub const ALL: [Self; 4] =
        [Self::Serializable, Self::RepeatableRead, Self::ReadCommitted, Self::ReadUncommitted];

    /// The words for it, in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::ReadUncommitted => "read uncommitted",
            Self::ReadCommitted => "read committed",
            Self::RepeatableRead => "repeatable read",
            Self::Serializable => "serializable",
        }
    }
}

pub(super) fn parse(parser: &mut Parser<'_>) -> Parsed<Option<Control>> {
    Ok(Some(match parser.peek_word() {
        "begin" => {
            skip_verb(parser);
            Control::Begin { modes: modes(parser)?, tag: "BEGIN" }
        }
        "start" => {
            parser.require("start transaction")?;
            Control::Begin { modes: modes(parser)?, tag: "START TRANSACTION" }
        }
        "commit" | "end" => {
            skip_verb(parser);
            Control::Commit { chain: chain(parser) }
        }
        "rollback" | "abort" => {
            skip_verb(parser);
            if parser.accept("to") {
                Control::RollbackTo(savepoint_name(parser)?)
            } else {
                Control::Rollback { chain: chain(parser) }
            }
        }
        "savepoint" => {
            parser.advance_token();
            Control::Savepoint(parser.name()?)
        }
        "release" => {
            parser.advance_token();
            Control::Release(savepoint_name(parser)?)
        }
        "set" => set(parser)?,
        "reset" => Control::Reset(setting_or_all(parser)?),
        "show" => Control::Show(setting_or_all(parser)?),
        _ => return Ok(None),
    }))
}

fn skip_verb(parser: &mut Parser<'_>) {
    parser.advance_token();
    let _ = parser.accept("work") || parser.accept("transaction");
}

fn chain(parser: &mut Parser<'_>) -> bool {
    !parser.accept("and no chain") && parser.accept("and chain")
}

fn savepoint_name(parser: &mut Parser<'_>) -> Parsed<String> {
    if parser.accept("savepoint") && parser.at_end() {
        Ok("savepoint".into())
    } else {
        parser.name()
    }
}

fn modes(parser: &mut Parser<'_>) -> Parsed<TransactionModes> {
    let mut modes = TransactionModes::default();
    while !parser.at_end() {
        if parser.accept("isolation level") {
            let level = IsolationLevel::ALL.into_iter().find(|level| parser.accept(level.name()));
            modes.isolation = Some(level.map_or_else(|| parser.unexpected(), Ok)?);
        } else if parser.accept("read only") {
            modes.read_only = Some(true);
        } else if parser.accept("read write") {
            modes.read_only = Some(false);
        } else if !parser.accept("not deferrable") {
            // Every snapshot here is already as safe as the one that DEFERRABLE waits for.
            parser.require("deferrable")?;
        }
        if parser.consume_token(&Token::Comma) && parser.at_end() {
            return parser.unexpected();
        }
    }
    Ok(modes)
}

fn set(parser: &mut Parser<'_>) -> Parsed<Control> {
    parser.advance_token();
    if parser.accept("constraints") {
        let names = match parser.accept("all") {
            true => Vec::new(),
            false => parser.parse_comma_separated(|parser| parser.parse_object_name(false))?,
        };
        let deferred = parser.accept("deferred");
        if !deferred {
            parser.require("immediate")?;
        }
        return Ok(Control::SetConstraints { names, deferred });
    }
    if parser.accept("session characteristics as transaction") {
        return Ok(Control::SetDefaultModes(modes(parser)?));
    }
    let local = !parser.accept("session") && parser.accept("local");
    if parser.accept("transaction") {
        return Ok(Control::SetTransaction(modes(parser)?));
    }
    let spelled_out = [
        ("time zone", "timezone"),
        ("schema", "search_path"),
        ("names", "client_encoding"),
        ("role", "role"),
        ("authorization", "session_authorization"),
    ];
    let name = match spelled_out.into_iter().find(|(phrase, _)| parser.accept(phrase)) {
        Some((_, name)) => name.to_owned(),
        None => {
            let name = setting_name(parser)?;
            if !parser.consume_token(&Token::Eq) {
                parser.require("to")?;
            }
            name
        }
    };
    let default = parser.accept("default") || (name == "timezone" && parser.accept("local"));
    let values = if default { Vec::new() } else { parser.parse_comma_separated(setting_value)? };
    Ok(Control::Set { name, values, local })
}

fn setting_value(parser: &mut Parser<'_>) -> Parsed<String> {
    if parser.accept("interval") {
        let offset = parser.string()?;
        parser.accept("hour to minute");
        return Ok(format!("interval {offset}"));
    }
    match parser.peek_token_ref().token {
        Token::Word(_) => parser.name(),
        Token::Number(..) | Token::Minus | Token::Plus => parser.number(),
        _ => parser.string(),
    }
}

fn setting_or_all(parser: &mut Parser<'_>) -> Parsed<Option<String>> {
    parser.advance_token();
    Ok(if parser.accept("all") {
        None
    } else if parser.accept("time zone") {
        Some("timezone".into())
    } else if parser.accept("transaction isolation level") {
        Some("transaction_isolation".into())
    } else {
        Some(setting_name(parser)?)
    })
}

fn setting_name(parser: &mut Parser<'_>) -> Parsed<String> {
    let mut name = parser.name()?;
    while parser.consume_token(&Token::Period) {
        name = format!("{name}.{}", parser.name()?);
    }
    Ok(name.to_ascii_lowercase())
}
