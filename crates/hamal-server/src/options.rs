//! How to serve.

use std::fmt;
use std::io;
use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use crate::Error;

/// Where a server listens, whom it lets in, and how much each client may ask of it.
#[derive(Clone)]
#[must_use]
pub struct Options {
    pub(crate) address: String,
    pub(crate) password: Option<String>,
    /// The certificate chain and its private key.
    pub(crate) tls: Option<(PathBuf, PathBuf)>,
    pub(crate) allow_plaintext: bool,
    pub(crate) allow_files: bool,
    pub(crate) max_connections: usize,
    pub(crate) max_message_size: usize,
    pub(crate) login_timeout: Duration,
    pub(crate) stop_on_signal: bool,
}

impl Options {
    /// Where a server listens unless told otherwise.
    pub const DEFAULT_ADDRESS: &str = "127.0.0.1:5432";
    /// How many clients may be logged in unless told otherwise.
    pub const DEFAULT_MAX_CONNECTIONS: usize = 200;
    /// The most bytes in a client's message unless told otherwise.
    pub const DEFAULT_MAX_MESSAGE_SIZE: usize = 256 << 20;
    /// How long a client has to log in unless told otherwise.
    pub const DEFAULT_LOGIN_TIMEOUT: Duration = Duration::from_secs(10);

    /// Lets in whoever proves by SCRAM-SHA-256 that they know `password`, under any user name.
    pub fn with_password(password: impl Into<String>) -> Self {
        Self { password: Some(password.into()), ..Self::trusting() }
    }

    /// Lets in every user of this machine. The address must be a loopback one.
    pub fn trusting() -> Self {
        Self {
            address: Self::DEFAULT_ADDRESS.into(),
            password: None,
            tls: None,
            allow_plaintext: false,
            allow_files: false,
            max_connections: Self::DEFAULT_MAX_CONNECTIONS,
            max_message_size: Self::DEFAULT_MAX_MESSAGE_SIZE,
            login_timeout: Self::DEFAULT_LOGIN_TIMEOUT,
            stop_on_signal: false,
        }
    }

    /// Listens on `HOST:PORT`. Port 0 takes any that is free. An address other than loopback needs
    /// [`tls`](Self::tls) or [`allow_plaintext`](Self::allow_plaintext).
    pub fn listen(self, address: impl Into<String>) -> Self {
        Self { address: address.into(), ..self }
    }

    /// Has clients use TLS, with a certificate chain and a private key in PEM files.
    pub fn tls(self, certificates: impl Into<PathBuf>, key: impl Into<PathBuf>) -> Self {
        Self { tls: Some((certificates.into(), key.into())), ..self }
    }

    /// Lets in clients without TLS even where it is on offer, or the address is not loopback.
    pub fn allow_plaintext(self, allow_plaintext: bool) -> Self {
        Self { allow_plaintext, ..self }
    }

    /// Lets clients read and write files as this process, by `COPY` with a path and `BACKUP TO`.
    pub fn allow_files(self, allow_files: bool) -> Self {
        Self { allow_files, ..self }
    }

    /// How many clients may be logged in at once. One more gets `53300`.
    pub fn max_connections(self, max_connections: usize) -> Self {
        Self { max_connections, ..self }
    }

    /// The most bytes in one message from a client. A larger one ends the connection.
    pub fn max_message_size(self, max_message_size: usize) -> Self {
        Self { max_message_size, ..self }
    }

    /// How long a client has from connecting until it is logged in.
    pub fn login_timeout(self, login_timeout: Duration) -> Self {
        Self { login_timeout, ..self }
    }

    /// Makes SIGTERM and SIGINT stop the server instead of the process. They stay caught for good, so
    /// this is for a program that ends when [`Server::wait`](crate::Server::wait) returns.
    pub fn stop_on_signal(self, stop_on_signal: bool) -> Self {
        Self { stop_on_signal, ..self }
    }

    /// The address to listen on, if these options are safe there.
    pub(crate) fn resolve(&self) -> Result<SocketAddr, Error> {
        let failed = |error| Error::Listen(self.address.clone(), error);
        // A name such as `localhost` may stand for several. Clients try them all.
        let address =
            self.address.to_socket_addrs().map_err(failed)?.min_by_key(SocketAddr::is_ipv6);
        let address = address.ok_or_else(|| failed(io::ErrorKind::AddrNotAvailable.into()))?;
        self.check_exposure(address).map(|()| address)
    }

    fn check_exposure(&self, address: SocketAddr) -> Result<(), Error> {
        if address.ip().to_canonical().is_loopback() {
            Ok(())
        } else if self.password.is_none() {
            Err(Error::TrustBeyondLoopback(address))
        } else if self.tls.is_none() && !self.allow_plaintext {
            Err(Error::PlaintextBeyondLoopback(address))
        } else {
            Ok(())
        }
    }
}

/// Leaves out the password.
impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options").field("address", &self.address).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use std::net::{Ipv4Addr, Ipv6Addr};

    use super::*;

    #[test]
    fn beyond_loopback_needs_a_password_and_tls() {
        let check = |options: Options| options.check_exposure((Ipv4Addr::UNSPECIFIED, 0).into());
        let (trust, password) = (Options::trusting, || Options::with_password("x"));
        assert!(trust().check_exposure((Ipv6Addr::LOCALHOST, 0).into()).is_ok());
        assert!(matches!(check(trust().allow_plaintext(true)), Err(Error::TrustBeyondLoopback(_))));
        assert!(matches!(check(trust().tls("c", "k")), Err(Error::TrustBeyondLoopback(_))));
        assert!(matches!(check(password()), Err(Error::PlaintextBeyondLoopback(_))));
        assert!(check(password().tls("c", "k")).is_ok());
        assert!(check(password().allow_plaintext(true)).is_ok());
    }
}
