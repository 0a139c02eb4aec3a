//! What a startup message asks for: a version of the protocol, and settings.

use hamal::remote::Remote;
use hamal::{Connection, Error, SqlState};
use pgwire::messages::startup::{NegotiateProtocolVersion, Startup};

use crate::failure::{Failure, Result};
use crate::wire::Wire;

/// The prefix of the parameters that ask for extensions of the protocol.
const EXTENSION_PREFIX: &str = "_pq_.";

/// Refuses a packet that is not of version 3.
pub fn check_version(packet: &[u8]) -> Result<()> {
    match *packet {
        [_, _, _, _, 0, 3, ..] => Ok(()),
        _ => Err(Failure::Fatal(
            SqlState::FEATURE_NOT_SUPPORTED
                .error("unsupported frontend protocol: server supports 3.0"),
        )),
    }
}

/// Tells a client that asked for more than version 3.0 what it will get.
pub fn negotiate_version(startup: &Startup, wire: &mut Wire) -> Result<()> {
    let names = startup.parameters.keys();
    let extensions: Vec<_> =
        names.filter(|name| name.starts_with(EXTENSION_PREFIX)).cloned().collect();
    if startup.protocol_number_minor > 0 || !extensions.is_empty() {
        wire.send(&NegotiateProtocolVersion::new(Startup::PROTOCOL_VERSION_3_0, extensions))?;
    }
    Ok(())
}

/// Makes the settings in a startup message the defaults of `connection`.
pub fn apply_settings(startup: &Startup, connection: &Connection) -> hamal::Result<()> {
    let options = startup.parameters.get("options").map_or("", String::as_str);
    for (name, value) in read_options(options)? {
        connection.set(&name, &value)?;
    }
    for (name, value) in &startup.parameters {
        match (name.as_str(), value.as_str()) {
            ("user" | "database" | "options", _)
            | ("replication", "false" | "off" | "no" | "0") => {}
            ("replication", _) => return Err(Error::unsupported("replication")),
            // psql sends this in the C locale. It asks for bytes as they are stored.
            ("client_encoding", "SQL_ASCII") => {}
            ("client_encoding", _) => connection.set(name, value.trim_matches('\''))?,
            _ if name.starts_with(EXTENSION_PREFIX) => {}
            _ => connection.set(name, value)?,
        }
    }
    Remote(connection).keep_settings();
    Ok(())
}

/// The settings in `PGOPTIONS`, where each is `-c name=value` or `--name=value`.
fn read_options(options: &str) -> hamal::Result<Vec<(String, String)>> {
    let mut words = words(options).into_iter();
    let mut settings = Vec::new();
    while let Some(word) = words.next() {
        let setting = match word.strip_prefix("--").or_else(|| word.strip_prefix("-c")) {
            Some("") => words.next(),
            attached => attached.map(str::to_owned),
        };
        let Some((name, value)) = setting.as_ref().and_then(|setting| setting.split_once('='))
        else {
            let message = format!("invalid command-line argument for server process: {word}");
            return Err(SqlState::SYNTAX_ERROR.error(message));
        };
        settings.push((name.replace('-', "_"), value.to_owned()));
    }
    Ok(settings)
}

/// Splits at white space, except after a backslash.
fn words(text: &str) -> Vec<String> {
    let (mut words, mut word, mut characters) = (Vec::new(), String::new(), text.chars());
    while let Some(character) = characters.next() {
        match character {
            '\\' => word.extend(characters.next()),
            _ if character.is_ascii_whitespace() => words.push(std::mem::take(&mut word)),
            _ => word.push(character),
        }
    }
    words.into_iter().chain([word]).filter(|word| !word.is_empty()).collect()
}
