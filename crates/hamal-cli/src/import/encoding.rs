//! Tells a file's encoding, and reads it as UTF-8 with LF line ends.

use std::io::{self, BufRead, BufReader, Read};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::Result;
use crate::script::Decoder;

/// The bytes that Windows-1252 does not define.
const UNDEFINED: [u8; 5] = [0x81, 0x8D, 0x8F, 0x90, 0x9D];

/// Western languages do not put this many letters outside ASCII in a row.
const FOREIGN_RUN: usize = 4;

/// The encoding that `file` is marked with, or else the `given` one, or else the one that it fits.
pub fn detect(file: impl Read, given: Option<&'static Encoding>) -> Result<&'static Encoding> {
    let mut file = BufReader::with_capacity(64 << 10, file);
    let start = file.fill_buf()?;
    let zeros = |parity| start.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    match (Encoding::for_bom(start), given) {
        (Some((encoding, _)), _) | (_, Some(encoding)) => Ok(encoding),
        _ if zeros(1) > start.len() / 8 && zeros(1) > 4 * zeros(0) => Ok(UTF_16LE),
        _ if zeros(0) > start.len() / 8 && zeros(0) > 4 * zeros(1) => Ok(UTF_16BE),
        _ => utf8_or_western(file),
    }
}

fn utf8_or_western(mut file: impl BufRead) -> Result<&'static Encoding> {
    let (mut line, mut number) = (Vec::new(), 0);
    // Outside ASCII: how many characters are UTF-8, and how many runs of bytes are not.
    let (mut unicode, mut other, mut first_other) = (0, 0, 0);
    while file.read_until(b'\n', &mut line)? > 0 {
        number += 1;
        let before = other;
        for chunk in (!line.is_ascii()).then(|| line.utf8_chunks()).into_iter().flatten() {
            unicode += chunk.valid().bytes().filter(|&byte| byte >= 0xC0).count();
            other += usize::from(!chunk.invalid().is_empty());
        }
        if other > before && !is_western(&line) {
            return Err(format!(
                "line {number} is neither UTF-8 nor Windows-1252: name the file's encoding, \
                 as in --encoding windows-1251"
            )
            .into());
        }
        first_other = if before == 0 { number } else { first_other };
        line.clear();
    }
    match other {
        0 => Ok(UTF_8),
        // A pair of Windows-1252 bytes can be UTF-8 by chance, but few are.
        _ if unicode * 20 < other => Ok(WINDOWS_1252),
        _ => Err(format!(
            "line {first_other} has bytes that are not UTF-8, in a file that otherwise is: mend it, or name the file's \
             encoding, as in --encoding windows-1252"
        )
        .into()),
    }
}

fn is_western(line: &[u8]) -> bool {
    !line.iter().any(|byte| UNDEFINED.contains(byte))
        && line.split(|&byte| byte <= 0xA0).all(|run| run.len() < FOREIGN_RUN)
}

/// A file's text, as UTF-8 with LF line ends.
pub struct Text<R> {
    decoder: Decoder<R>,
    chunk: String,
    given: usize,
    /// Whether lines end in CR alone, once that is known.
    bare_returns: Option<bool>,
}

impl<R: Read> Text<R> {
    pub fn new(source: R, encoding: &'static Encoding) -> Self {
        let decoder = Decoder::new(source, Some(encoding));
        Self { decoder, chunk: String::new(), given: 0, bare_returns: None }
    }
}

impl<R: Read> Read for Text<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.given == self.chunk.len() {
            self.chunk.clear();
            self.given = 0;
            if !self.decoder.read(&mut self.chunk)? && self.chunk.is_empty() {
                return Ok(0);
            }
            if let (None, Some(end)) = (self.bare_returns, self.chunk.find(['\r', '\n'])) {
                self.bare_returns = Some(self.chunk[end..].starts_with('\r'));
            }
            if self.bare_returns == Some(true) {
                self.chunk = self.chunk.replace('\r', "\n");
            }
        }
        let length = (&self.chunk.as_bytes()[self.given..]).read(buffer)?;
        self.given += length;
        Ok(length)
    }
}
