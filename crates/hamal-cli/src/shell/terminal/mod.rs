//! The shell at a terminal: prompts, line editing, history and Ctrl-C.

mod complete;
mod highlight;
mod keywords;

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering;

use hamal::{Connection, TransactionStatus};
use rustyline::error::ReadlineError;
use rustyline::history::DefaultHistory;
use rustyline::{ColorMode, CompletionType, Config, Editor};

use super::output::wants_color;
use super::{Failure, Result, Shell};
use crate::script::{Feed, Splitter};

const HISTORY_ENTRIES: usize = 5000;

/// Completes and colours the line being edited.
struct Assistant<'a> {
    connection: &'a Connection,
    /// The earlier lines of the statement being typed.
    earlier: String,
}

impl rustyline::Helper for Assistant<'_> {}

impl rustyline::validate::Validator for Assistant<'_> {}

impl rustyline::hint::Hinter for Assistant<'_> {
    type Hint = String;
}

/// Reads and runs what the user types, until they leave.
pub fn converse(shell: &mut Shell, directory: Option<&Path>) -> Result {
    let (cancel, interrupted) = (shell.connection.cancel_handle(), Arc::clone(&shell.interrupted));
    ctrlc::set_handler(move || {
        interrupted.store(true, Ordering::Relaxed);
        cancel.cancel();
    })
    .map_err(io::Error::other)?;
    let mut prompt = Prompt::new(shell.connection).map_err(io::Error::other)?;
    if !shell.quiet {
        let place = directory.map_or("in memory, so nothing is saved".into(), |path| {
            format!("in {}", path.display())
        });
        let only = if shell.connection.setting("read_only")? == "on" { ", read-only" } else { "" };
        shell.say(&format!(
            "Hamal {}, {place}{only}. Type \\? for help.",
            env!("CARGO_PKG_VERSION")
        ))?;
    }
    loop {
        match prompt.read_statement_line() {
            Ok(()) => run_ready(shell, &mut prompt)?,
            Err(ReadlineError::Interrupted) => prompt.splitter = Splitter::new(),
            Err(ReadlineError::Eof) => return Ok(()),
            Err(ReadlineError::Io(error)) if error.kind() == io::ErrorKind::InvalidData => {}
            Err(error) => return Err(io::Error::other(error).into()),
        }
    }
}

/// Runs the statements that the last line has completed. Ctrl-C drops those that have not started.
fn run_ready(shell: &mut Shell, prompt: &mut Prompt) -> Result {
    shell.interrupted.store(false, Ordering::Relaxed);
    while let Some(item) = prompt.splitter.next_item() {
        match shell.run_item(&item, None, Some(prompt)) {
            Ok(()) | Err(Failure::Stopped) => {}
            Err(failure) => return Err(failure),
        }
        if shell.interrupted.load(Ordering::Relaxed) {
            prompt.splitter = Splitter::new();
        }
    }
    if prompt.splitter.awaiting().is_none() {
        prompt.remember();
    }
    Ok(())
}

/// The words that people try first.
fn translate(line: &str) -> &str {
    match line.trim().trim_end_matches(';') {
        "help" => "\\?",
        "quit" | "exit" => "\\q",
        _ => line,
    }
}

struct Prompt<'a> {
    connection: &'a Connection,
    editor: Editor<Assistant<'a>, DefaultHistory>,
    history_file: Option<PathBuf>,
    /// The lines typed since the last entry in the history.
    entry: String,
    splitter: Splitter,
}

impl<'a> Prompt<'a> {
    fn new(connection: &'a Connection) -> rustyline::Result<Self> {
        let config = Config::builder()
            .max_history_size(HISTORY_ENTRIES)?
            .history_ignore_space(true)
            .completion_type(CompletionType::List)
            .color_mode(if wants_color(&io::stdout()) {
                ColorMode::Enabled
            } else {
                ColorMode::Disabled
            })
            .build();
        let mut editor = Editor::with_config(config)?;
        editor.set_helper(Some(Assistant { connection, earlier: String::new() }));
        let history_file = std::env::var_os("HAMAL_HISTORY")
            .map(PathBuf::from)
            .or_else(|| std::env::home_dir().map(|home| home.join(".hamal_history")));
        if let Some(file) = &history_file {
            // The shell works without a history, as it must on its first run.
            let _ = editor.load_history(file);
        }
        Ok(Self {
            connection,
            editor,
            history_file,
            entry: String::new(),
            splitter: Splitter::new(),
        })
    }

    fn read_statement_line(&mut self) -> rustyline::Result<()> {
        let awaiting = self.splitter.awaiting();
        if awaiting.is_none() {
            self.entry.clear();
        }
        if let Some(assistant) = self.editor.helper_mut() {
            assistant.earlier.clone_from(&self.entry);
        }
        let transaction = match self.connection.transaction_status() {
            TransactionStatus::Idle => "",
            TransactionStatus::Open => "*",
            TransactionStatus::Failed => "!",
        };
        let line =
            self.editor.readline(&format!("hamal{}{transaction}> ", awaiting.unwrap_or('=')))?;
        self.entry.push_str(&line);
        self.entry.push('\n');
        self.splitter.push(if awaiting.is_none() { translate(&line) } else { &line });
        self.splitter.push("\n");
        Ok(())
    }

    /// Makes one history entry of a statement's lines.
    fn remember(&mut self) {
        if let (Ok(true), Some(file)) =
            (self.editor.add_history_entry(self.entry.trim_end()), &self.history_file)
        {
            let _ = self.editor.append_history(file);
        }
    }
}

impl Feed for Prompt<'_> {
    fn splitter(&mut self) -> &mut Splitter {
        &mut self.splitter
    }

    fn read_more(&mut self) -> io::Result<bool> {
        match self.editor.readline("data, or \\. to end>> ") {
            Ok(line) => self.splitter.push(&format!("{line}\n")),
            Err(ReadlineError::Eof) => return Ok(false),
            Err(ReadlineError::Interrupted) => return Err(io::Error::other("COPY was canceled")),
            Err(error) => return Err(io::Error::other(error)),
        }
        Ok(true)
    }

    fn is_typed(&self) -> bool {
        true
    }
}
