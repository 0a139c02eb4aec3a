//! `hamal dump`: the whole database as a SQL script.

use std::io::{self, ErrorKind, StdoutLock, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use hamal::Options;

use crate::Outcome;

#[derive(clap::Args)]
pub struct Args {
    /// The database's directory
    #[arg(value_name = "DIR")]
    directory: PathBuf,
}

pub fn run(args: &Args, options: &Options) -> Outcome {
    let database = options.clone().create(false).open(&args.directory)?;
    let mut output = Output { stdout: io::stdout().lock(), closed: false };
    match database.dump(&mut output) {
        Err(error) if !output.closed => Err(error.into()),
        _ => Ok(ExitCode::SUCCESS),
    }
}

/// Standard output, and whether its reader has left, as in `hamal dump shop | head`.
struct Output {
    stdout: StdoutLock<'static>,
    closed: bool,
}

impl Output {
    fn watch<T>(&mut self, outcome: io::Result<T>) -> io::Result<T> {
        outcome.inspect_err(|error| self.closed |= error.kind() == ErrorKind::BrokenPipe)
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.stdout.write(bytes);
        self.watch(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        let flushed = self.stdout.flush();
        self.watch(flushed)
    }
}
