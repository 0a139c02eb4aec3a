//! The server's certificate and key.

use std::fmt::Display;
use std::path::Path;
use std::sync::Arc;

use pgwire::api::auth::sasl::scram::ScramServerAuth;
use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use crate::Error;

pub struct Tls {
    pub config: Arc<ServerConfig>,
    /// SCRAM for clients that use this certificate.
    pub binding: ScramServerAuth,
}

/// Reads a certificate chain and its private key from PEM files.
pub fn load(certificates: &Path, key: &Path) -> Result<Tls, Error> {
    let pem = std::fs::read(certificates).map_err(blame(certificates))?;
    let chain: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(&pem).collect();
    let chain = chain.map_err(blame(certificates))?;
    if chain.is_empty() {
        return Err(blame(certificates)("it holds no PEM certificate"));
    }
    let private_key = PrivateKeyDer::from_pem_file(key).map_err(blame(key))?;
    #[allow(deprecated, reason = "it lacks post-quantum key exchange, but builds in seconds")]
    let provider = rustls::crypto::ring::default_provider();
    let config = ServerConfig::builder_with_provider(provider.into())
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, private_key))
        .map_err(blame(key))?;

    let mut binding = ScramServerAuth::new();
    if let Err(error) = binding.configure_certificate(&pem) {
        tracing::warn!(%error, "this kind of certificate does not allow channel binding");
    }
    Ok(Tls { config: Arc::new(config), binding })
}

fn blame<E: Display>(path: &Path) -> impl FnOnce(E) -> Error {
    |error| Error::File(path.into(), error.to_string())
}
