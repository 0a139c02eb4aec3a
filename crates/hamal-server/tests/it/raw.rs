//! A client that sends whatever bytes a test likes.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use crate::Served;

pub struct Raw {
    pub socket: TcpStream,
    /// The body of BackendKeyData.
    pub key: Vec<u8>,
}

/// A packet without a tag.
pub fn packet(body: &[u8]) -> Vec<u8> {
    [&(body.len() as u32 + 4).to_be_bytes(), body].concat()
}

pub fn message(tag: u8, body: &[u8]) -> Vec<u8> {
    [vec![tag], packet(body)].concat()
}

pub fn startup(parameters: &str) -> Vec<u8> {
    packet(format!("\0\x03\0\0user\0anyone\0{parameters}\0").as_bytes())
}

pub fn query(sql: &str) -> Vec<u8> {
    message(b'Q', format!("{sql}\0").as_bytes())
}

pub fn parse(name: &str, sql: &str) -> Vec<u8> {
    message(b'P', format!("{name}\0{sql}\0\0\0").as_bytes())
}

pub fn bind(portal: &str, statement: &str) -> Vec<u8> {
    message(b'B', format!("{portal}\0{statement}\0\0\0\0\0\0\0").as_bytes())
}

pub fn execute(portal: &str, limit: u32) -> Vec<u8> {
    message(b'E', &[portal.as_bytes(), &[0], &limit.to_be_bytes()].concat())
}

/// Parse, Bind and Execute.
pub fn run(sql: &str) -> Vec<u8> {
    [parse("", sql), bind("", ""), execute("", 0)].concat()
}

pub fn sync() -> Vec<u8> {
    message(b'S', b"")
}

impl Raw {
    /// Connects, and sends nothing.
    pub fn open(served: &Served) -> Self {
        let socket = TcpStream::connect(served.server.address()).unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
        Self { socket, key: Vec::new() }
    }

    pub fn log_in(served: &Served) -> Self {
        let mut raw = Self::open(served);
        assert!(raw.exchange(&[startup("")]).ends_with("Z:I"));
        raw
    }

    pub fn send(&mut self, messages: &[Vec<u8>]) {
        self.socket.write_all(&messages.concat()).unwrap();
    }

    /// Sends messages, and returns the [`answers`](Self::answers).
    pub fn exchange(&mut self, messages: &[Vec<u8>]) -> String {
        self.send(messages);
        self.answers()
    }

    /// The messages up to the next that awaits the client, or to the end of the connection, each in
    /// a word: its tag and what matters most in it.
    pub fn answers(&mut self) -> String {
        let mut words = Vec::new();
        while let Some(word) = self.next() {
            let is_last = word.starts_with(['Z', 'G']);
            words.push(word);
            if is_last {
                return words.join(" ");
            }
        }
        words.push("closed".into());
        words.join(" ")
    }

    pub fn next(&mut self) -> Option<String> {
        let mut header = [0; 5];
        if let Err(error) = self.socket.read_exact(&mut header) {
            assert_ne!(error.kind(), std::io::ErrorKind::WouldBlock, "the server is silent");
            return None;
        }
        let [tag, length @ ..] = header;
        let mut body = vec![0; u32::from_be_bytes(length) as usize - 4];
        self.socket.read_exact(&mut body).ok()?;
        let text = String::from_utf8_lossy(&body);
        let gist = match tag {
            b'C' | b'Z' | b'd' => text.trim_end_matches(['\0', '\n']).into(),
            b'S' => text.trim_end_matches('\0').replace('\0', "="),
            b'E' | b'N' => text.split('\0').find_map(|field| field.strip_prefix('C'))?.into(),
            b'D' => text.get(6..).unwrap_or_default().into(),
            _ => String::new(),
        };
        if tag == b'K' {
            self.key = body;
        }
        Some(format!("{}:{gist}", char::from(tag)).trim_end_matches(':').into())
    }
}
