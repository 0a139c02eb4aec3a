//! SCRAM-SHA-256, by which a client proves that it knows the password without sending it.

use hamal::SqlState;
use pgwire::api::auth::sasl::scram::{
    SCRAM_ITERATIONS, ScramSecret, ScramServerAuth, gen_salted_password,
};
use pgwire::error::PgWireError;
use pgwire::messages::PgWireFrontendMessage;
use pgwire::messages::startup::{Authentication, PasswordMessageFamily};

use super::random_bytes;
use crate::Error;
use crate::failure::{Failure, Result};
use crate::wire::Wire;

const PLAIN: &str = "SCRAM-SHA-256";
/// The same, with proof that both ends see one certificate, and so that nobody stands between.
const BOUND: &str = "SCRAM-SHA-256-PLUS";

/// What is needed to check a proof.
pub struct Verifier {
    salt: [u8; 16],
    salted_password: Vec<u8>,
}

impl Verifier {
    pub fn new(password: &str) -> Result<Self, Error> {
        if password.is_empty() {
            return Err(Error::EmptyPassword);
        }
        let salt = random_bytes()?;
        Ok(Self { salt, salted_password: gen_salted_password(password, &salt, SCRAM_ITERATIONS) })
    }

    /// Takes a client through the exchange. `binding` knows the certificate, if TLS is in use.
    pub fn authenticate(
        &self,
        wire: &mut Wire,
        user: &str,
        binding: Option<&ScramServerAuth>,
    ) -> Result<()> {
        let unbound = ScramServerAuth::new();
        let scram = binding.unwrap_or(&unbound);
        let offered: &[_] =
            if scram.supports_channel_binding() { &[BOUND, PLAIN] } else { &[PLAIN] };
        let offer = Authentication::SASL(offered.iter().map(|&name| name.into()).collect());
        let first = ask(wire, &offer)?.into_sasl_initial_response()?;
        let (method, first) = (first.auth_method.as_str(), first.data.unwrap_or_default());
        if !offered.contains(&method) || (method == BOUND) != first.starts_with(b"p") {
            return Err(Failure::violation(
                "client selected an invalid SASL authentication mechanism",
            ));
        }

        let (salt, salted) = (self.salt.to_vec(), self.salted_password.clone());
        let secret = ScramSecret::verifier_from_salted_password(salt, salted, SCRAM_ITERATIONS);
        let (challenge, exchange) = scram.on_client_first_message_with_secret(&first, secret)?;
        let proof =
            ask(wire, &Authentication::SASLContinue(challenge.into()))?.into_sasl_response()?;
        match exchange.on_client_final_message(&proof.data) {
            Ok(signature) => wire.send(&Authentication::SASLFinal(signature.into())),
            Err(PgWireError::InvalidPassword(_)) => {
                let message = format!("password authentication failed for user \"{user}\"");
                Err(Failure::Fatal(SqlState::INVALID_PASSWORD.error(message)))
            }
            Err(error) => Err(error.into()),
        }
    }
}

fn ask(wire: &mut Wire, question: &Authentication) -> Result<PasswordMessageFamily> {
    wire.send(question)?;
    wire.flush()?;
    match wire.receive()? {
        PgWireFrontendMessage::PasswordMessageFamily(answer) => Ok(answer),
        _ => Err(Failure::violation("expected SASL response")),
    }
}
