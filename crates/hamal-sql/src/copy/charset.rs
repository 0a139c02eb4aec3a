//! The character sets of COPY's `ENCODING` option.

use encoding_rs::{DecoderResult, Encoding, mem};

use crate::error::{Error, Result, SqlState};

/// A character set.
#[derive(Clone, Copy, Debug, Default)]
pub enum Charset {
    #[default]
    Utf8,
    /// Apart, since the web's "latin1" is Windows-1252.
    Latin1,
    Other(&'static Encoding),
}

impl Charset {
    /// The character set that PostgreSQL knows by `name`.
    pub fn named(name: &str) -> Result<Self> {
        let plain = name.to_ascii_lowercase().replace(['-', '_'], "");
        let label = match plain.as_str() {
            "utf8" | "unicode" | "sqlascii" => return Ok(Self::Utf8),
            "latin1" | "iso88591" => return Ok(Self::Latin1),
            "latin9" => "iso885915".to_owned(),
            "koi8r" | "koi8u" => plain.replace('8', "8-"),
            "eucjp" | "euckr" => plain.replace("euc", "euc-"),
            "shiftjis" => "sjis".to_owned(),
            _ => match plain.strip_prefix("windows").or(plain.strip_prefix("win")) {
                Some("866") => "866".to_owned(),
                Some(page) => format!("windows-{page}"),
                None => plain,
            },
        };
        let known = Encoding::for_label(label.as_bytes()).filter(|it| it.is_ascii_compatible());
        known.map(Self::Other).ok_or_else(|| {
            SqlState::INVALID_PARAMETER_VALUE
                .error("argument to option \"encoding\" must be a valid encoding name")
        })
    }

    /// Replaces the UTF-8 in `bytes` with the same text in this character set.
    pub fn encode(self, bytes: &mut Vec<u8>) -> Result<()> {
        if matches!(self, Self::Utf8) || bytes.is_ascii() {
            return Ok(());
        }
        let text = String::from_utf8_lossy(bytes);
        *bytes = self.try_encode(&text).ok_or_else(|| {
            let is_foreign = |c: &char| self.try_encode(c.encode_utf8(&mut [0; 4])).is_none();
            let foreign: String = text.chars().find(is_foreign).into_iter().collect();
            SqlState::UNTRANSLATABLE_CHARACTER.error(format!(
                "character with byte sequence {} in encoding \"UTF8\" has no equivalent in \
                 encoding \"{}\"",
                hex(foreign.as_bytes()),
                self.name()
            ))
        })?;
        Ok(())
    }

    fn try_encode(self, text: &str) -> Option<Vec<u8>> {
        match self {
            Self::Utf8 => Some(text.into()),
            Self::Latin1 => text.chars().map(|c| u8::try_from(c).ok()).collect(),
            Self::Other(encoding) => {
                let (bytes, _, lossy) = encoding.encode(text);
                (!lossy).then(|| bytes.into_owned())
            }
        }
    }

    fn name(self) -> String {
        match self {
            Self::Utf8 => "UTF8".into(),
            Self::Latin1 => "LATIN1".into(),
            Self::Other(encoding) => encoding.name().replace("windows-", "WIN"),
        }
    }

    /// The error for bytes that are no character.
    pub fn malformed(self, bytes: &[u8]) -> Error {
        SqlState::CHARACTER_NOT_IN_REPERTOIRE.error(format!(
            "invalid byte sequence for encoding \"{}\": {}",
            self.name(),
            hex(bytes)
        ))
    }
}

/// Turns a stream of bytes into UTF-8. What claims to be UTF-8 passes unchecked.
pub struct Decoder {
    charset: Charset,
    state: Option<encoding_rs::Decoder>,
}

impl Decoder {
    pub fn new(charset: Charset) -> Self {
        Self { charset, state: None }
    }

    /// Appends the next `bytes` to `out`, up to the first that are malformed.
    pub fn decode(&mut self, bytes: &[u8], last: bool, out: &mut Vec<u8>) -> Result<()> {
        match self.charset {
            Charset::Utf8 => out.extend_from_slice(bytes),
            Charset::Latin1 => out.extend_from_slice(mem::decode_latin1(bytes).as_bytes()),
            Charset::Other(encoding) => {
                let state =
                    self.state.get_or_insert_with(|| encoding.new_decoder_without_bom_handling());
                let room = state.max_utf8_buffer_length_without_replacement(bytes.len());
                let mut text = String::with_capacity(room.unwrap_or_default());
                let (outcome, read) =
                    state.decode_to_string_without_replacement(bytes, &mut text, last);
                out.extend_from_slice(text.as_bytes());
                if let DecoderResult::Malformed(bad, after) = outcome {
                    let end = read.saturating_sub(after.into());
                    return Err(self
                        .charset
                        .malformed(&bytes[end.saturating_sub(bad.into())..end]));
                }
            }
        }
        Ok(())
    }
}

/// The longest start of `bytes` that a string can hold, and the error for what follows it. A
/// character that is merely cut short is no error if `more` bytes are to come.
pub fn valid_prefix(bytes: &[u8], more: bool) -> (&str, Option<Error>) {
    let (text, bad) = match str::from_utf8(bytes) {
        Ok(text) => (text, &[][..]),
        Err(error) => {
            let (good, rest) = bytes.split_at(error.valid_up_to());
            let length = error.error_len().unwrap_or(if more { 0 } else { rest.len() });
            (str::from_utf8(good).unwrap_or_default(), &rest[..length])
        }
    };
    match memchr::memchr(0, text.as_bytes()) {
        Some(zero) => (&text[..zero], Some(Charset::Utf8.malformed(&[0]))),
        None => (text, (!bad.is_empty()).then(|| Charset::Utf8.malformed(bad))),
    }
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("0x{byte:02x}")).collect::<Vec<_>>().join(" ")
}
