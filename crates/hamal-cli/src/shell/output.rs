//! Where results go: standard output, or the file named with `\o`.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::Path;

use terminal_size::{Width, terminal_size_of};

/// A terminal that does not tell its width is taken to be wide.
const UNKNOWN_WIDTH: usize = 1000;

const BUFFER_BYTES: usize = 64 << 10;

pub struct Output {
    writer: BufWriter<Box<dyn Write>>,
    is_terminal: bool,
}

impl Output {
    pub fn standard() -> Self {
        Self::new(io::stdout())
    }

    pub fn create(path: &Path) -> io::Result<Self> {
        File::create(path).map(Self::new)
    }

    fn new(target: impl Write + IsTerminal + 'static) -> Self {
        Self {
            is_terminal: target.is_terminal(),
            writer: BufWriter::with_capacity(BUFFER_BYTES, Box::new(target)),
        }
    }

    pub fn is_terminal(&self) -> bool {
        self.is_terminal
    }

    /// Asked for each result, since the window may have been resized.
    pub fn terminal_width(&self) -> Option<usize> {
        self.is_terminal.then(|| {
            terminal_size_of(io::stdout()).map_or(UNKNOWN_WIDTH, |(Width(width), _)| width.into())
        })
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

/// Whether to colour what is written to `stream`. See <https://no-color.org>.
pub fn wants_color(stream: &impl IsTerminal) -> bool {
    stream.is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && std::env::var_os("TERM").is_none_or(|name| name != "dumb")
}
