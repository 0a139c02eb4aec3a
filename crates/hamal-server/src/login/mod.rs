//! From a new socket to a connection that is ready for its first statement.
//!
//! ```text
//! client   [SSLRequest]   StartupMessage   [SCRAM proof]
//! server   [yes or no]                     [SCRAM proof]   AuthenticationOk, BackendKeyData
//! ```

pub mod password;
mod scram;
mod startup;
mod tls;

use std::io;

use hamal::remote::Remote;
use hamal::{Connection, SqlState};
use pgwire::messages::cancel::CancelRequest;
use pgwire::messages::response::{GssEncResponse, SslResponse};
use pgwire::messages::startup::{
    Authentication, BackendKeyData, GssEncRequest, SecretKey, SslRequest, Startup,
};
use pgwire::messages::{DecodeContext, Message, ProtocolVersion};

use crate::failure::{Failure, Result};
use crate::listener::Shared;
use crate::roster::{CancelKey, Seat};
use crate::wire::Wire;
use crate::{Error, Options};

/// What the server and its clients prove themselves with.
pub struct Credentials {
    verifier: Option<scram::Verifier>,
    tls: Option<tls::Tls>,
}

impl Credentials {
    pub fn new(options: &Options) -> Result<Self, Error> {
        let tls = options.tls.as_ref().map(|(certificates, key)| tls::load(certificates, key));
        let verifier = options.password.as_deref().map(scram::Verifier::new);
        Ok(Self { verifier: verifier.transpose()?, tls: tls.transpose()? })
    }
}

/// Logs a client in. One that only came to cancel a statement gets no connection.
pub fn log_in(wire: &mut Wire, server: &Shared, seat: &Seat) -> Result<Option<Connection>> {
    let Some(startup) = await_startup(wire, server)? else { return Ok(None) };
    let Credentials { verifier, tls } = &server.credentials;
    if tls.is_some() && !wire.is_encrypted() && !server.options.allow_plaintext {
        let error = SqlState::INVALID_AUTHORIZATION_SPECIFICATION.error("this server requires TLS");
        return Err(Failure::Fatal(error.with_hint("Connect with sslmode=require.")));
    }
    startup::negotiate_version(&startup, wire)?;
    if let Some(verifier) = verifier {
        let channel = tls.as_ref().filter(|_| wire.is_encrypted());
        let user = startup.parameters.get("user").map_or("", String::as_str);
        verifier.authenticate(wire, user, channel.map(|tls| &tls.binding))?;
    }

    let connection = server.database.connect()?;
    let key = CancelKey {
        pid: Remote(&connection).number() as i32,
        secret: i32::from_ne_bytes(random_bytes()?),
    };
    seat.log_in(key, connection.cancel_handle(), server.options.max_connections)?;
    wire.send(&Authentication::Ok)?;
    wire.set_max_message_size(server.options.max_message_size);
    if !server.options.allow_files {
        connection.forbid_files();
    }
    startup::apply_settings(&startup, &connection)?;
    wire.send(&BackendKeyData::new(key.pid, SecretKey::I32(key.secret)))?;
    Ok(Some(connection))
}

/// Answers requests for encryption until the startup message comes, or a cancel request in its place.
fn await_startup(wire: &mut Wire, server: &Shared) -> Result<Option<Startup>> {
    let context = DecodeContext::new(ProtocolVersion::PROTOCOL3_0);
    let (mut asked_for_tls, mut asked_for_gss) = (false, false);
    loop {
        let mut packet = wire.receive_opening()?;
        if SslRequest::is_ssl_request_packet(&packet)
            && !std::mem::replace(&mut asked_for_tls, true)
        {
            let tls = server.credentials.tls.as_ref();
            wire.send(&tls.map_or(SslResponse::Refuse, |_| SslResponse::Accept))?;
            wire.flush()?;
            tls.map_or(Ok(()), |tls| wire.start_tls(&tls.config))?;
        } else if GssEncRequest::is_gss_enc_request_packet(&packet)
            && !std::mem::replace(&mut asked_for_gss, true)
        {
            wire.send(&GssEncResponse::Refuse)?;
            wire.flush()?;
        } else if CancelRequest::is_cancel_request_packet(&packet) {
            // It gets no answer, whether it is right, wrong or malformed.
            if let Ok(Some(request)) = CancelRequest::decode(&mut packet, &context)
                && let Some(secret) = request.secret_key.as_i32()
            {
                server.roster.cancel(CancelKey { pid: request.pid, secret });
            }
            return Ok(None);
        } else {
            startup::check_version(&packet)?;
            return Ok(Startup::decode(&mut packet, &context)?);
        }
    }
}

fn random_bytes<const N: usize>() -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(|error| io::Error::other(error.to_string()))?;
    Ok(bytes)
}
