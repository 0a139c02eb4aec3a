//! The file that is imported, and what kind of file it is.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use encoding_rs::Encoding;
use tempfile::NamedTempFile;

use super::delimited::Delimited;
use super::encoding::{self, Text};
use super::json::JsonLines;
use super::layout::Layout;
use super::{Args, Format, Records, Result};
use crate::shell::Progress;

/// How much of the start of a text file is searched for its layout.
const SAMPLE_BYTES: u64 = 1 << 20;

/// Files that cannot be imported, by how they start, with what to do about them.
const FOREIGN: [(&[u8], &str); 8] = [
    (b"PK\x03\x04", "a workbook or a ZIP archive: save or unpack it as CSV"),
    (b"\xD0\xCF\x11\xE0", "an Excel workbook: save it as CSV"),
    (b"\x1F\x8B", "compressed with gzip: unpack it"),
    (b"\x28\xB5\x2F\xFD", "compressed with zstd: unpack it"),
    (b"SQLite format 3\0", "a SQLite database: export its tables as CSV"),
    (b"%PDF-", "a PDF document"),
    (b"\xFF\xFE\0\0", "in UTF-32: save it as UTF-8"),
    (b"\0\0\xFE\xFF", "in UTF-32: save it as UTF-8"),
];

/// A file that can be read more than once.
pub struct Source {
    /// What to call it.
    pub name: String,
    pub format: Format,
    path: PathBuf,
    /// The contents of a pipe.
    spool: Option<NamedTempFile>,
}

impl Source {
    pub fn open(path: &Path, format: Option<Format>) -> Result<Self> {
        let is_stdin = path == Path::new("-");
        let name = if is_stdin { "standard input".into() } else { path.display().to_string() };
        let named = |error: io::Error| format!("{name}: {error}");
        let spool = if is_stdin {
            Some(spool(io::stdin()).map_err(named)?)
        } else if path.is_file() {
            None
        } else {
            Some(File::open(path).and_then(spool).map_err(named)?)
        };
        let mut source = Self { name, format: Format::Csv, path: path.to_owned(), spool };
        source.format = format.map_or_else(|| source.detect_format(), Ok)?;
        Ok(source)
    }

    /// Where its contents are.
    pub fn path(&self) -> &Path {
        self.spool.as_ref().map_or(&self.path, NamedTempFile::path)
    }

    pub fn file(&self) -> Result<File> {
        Ok(File::open(self.path()).map_err(|error| format!("{}: {error}", self.name))?)
    }

    fn detect_format(&self) -> Result<Format> {
        let mut start = Vec::new();
        self.file()?.take(256).read_to_end(&mut start)?;
        if let Some((_, what)) = FOREIGN.iter().find(|(magic, _)| start.starts_with(magic)) {
            return Err(format!("{} is {what}", self.name).into());
        }
        let extension = self.path.extension().unwrap_or_default().to_string_lossy();
        let first = start.iter().find(|byte| byte.is_ascii_graphic());
        Ok(match (&start[..], Format::from_str(&extension, true)) {
            ([b'P', b'A', b'R', b'1', 0..0x20, ..], _) => Format::Parquet,
            ([b'A', b'R', b'R', b'O', b'W', b'1', 0, ..] | [0xFF, 0xFF, 0xFF, 0xFF, ..], _) => {
                Format::Arrow
            }
            (_, Ok(format)) => format,
            _ if first == Some(&b'{') => Format::Jsonl,
            _ => Format::Csv,
        })
    }
}

fn spool(mut pipe: impl Read) -> io::Result<NamedTempFile> {
    let mut file = NamedTempFile::new()?;
    io::copy(&mut pipe, &mut file).map(|_| file)
}

/// A source of CSV, TSV or JSON Lines whose encoding and layout are known.
pub struct TextFile<'a> {
    source: &'a Source,
    args: &'a Args,
    encoding: &'static Encoding,
    /// `None` for JSON Lines.
    layout: Option<Layout>,
}

impl<'a> TextFile<'a> {
    pub fn examine(source: &'a Source, args: &'a Args) -> Result<Self> {
        let encoding = encoding::detect(source.file()?, args.encoding)?;
        let mut file = Self { source, args, encoding, layout: None };
        if source.format != Format::Jsonl {
            let (mut text, mut sample) =
                (BufReader::new(Text::new(source.file()?, encoding)), Vec::new());
            text.by_ref().take(SAMPLE_BYTES).read_to_end(&mut sample)?;
            text.read_until(b'\n', &mut sample)?;
            file.layout =
                Some(Layout::detect(&String::from_utf8_lossy(&sample), source.format, args)?);
        }
        Ok(file)
    }

    /// Reads the file from its start.
    pub fn records(&self) -> Result<Box<dyn Records + '_>> {
        let bytes = Progress::default().track(self.source.file()?, &self.source.path);
        let text = Text::new(bytes, self.encoding);
        Ok(match &self.layout {
            Some(layout) => Box::new(Delimited::new(text, layout, self.args)),
            None => Box::new(JsonLines::new(text, &self.args.nulls)),
        })
    }

    /// Whether its fields are separated as they are where the comma is the decimal mark.
    pub fn has_semicolons(&self) -> bool {
        self.layout.as_ref().is_some_and(|layout| layout.delimiter == b';')
    }

    pub fn describe(&self) -> String {
        let encoding = self.encoding.name().replace("windows", "Windows");
        match &self.layout {
            Some(layout) => format!("{encoding} text, {}", layout.describe()),
            None => format!("JSON Lines in {encoding}"),
        }
    }
}
