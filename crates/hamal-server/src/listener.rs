//! The thread that accepts connections, gives each a thread, and in the end stops them all.

use std::io;
use std::net::{Shutdown, SocketAddr, TcpStream};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread::{self, JoinHandle, Scope};
use std::time::{Duration, Instant};

use hamal::{Database, SqlState};
use tokio::net::{TcpListener, TcpSocket};
use tokio::sync::Notify;

use crate::failure::{Failure, error_response};
use crate::login::{Credentials, log_in};
use crate::roster::{Roster, Seat};
use crate::session::Session;
use crate::signal::termination;
use crate::socket::Socket;
use crate::wire::Wire;
use crate::{Error, Options};

/// How often the roster is swept.
const SWEEP_INTERVAL: Duration = Duration::from_millis(100);

/// How long a server that is stopping waits for clients to read what it has to say.
const FAREWELL: Duration = Duration::from_secs(1);

/// How many connections the system may queue for accepting.
const BACKLOG: u32 = 1024;

/// A running server. Dropping it stops it: open transactions are rolled back, and each client is
/// told `57P01`.
#[derive(Debug)]
#[must_use = "dropping the server stops it"]
pub struct Server {
    address: SocketAddr,
    stop: Arc<Notify>,
    listener: Option<JoinHandle<()>>,
    /// A forked child has neither the thread nor any business stopping it.
    process: u32,
}

/// What the threads of a server have in common.
pub(crate) struct Shared {
    pub database: Database,
    pub options: Options,
    pub credentials: Credentials,
    pub roster: Roster,
}

/// Starts to serve `database` in the background. Clients can connect as soon as this returns.
///
/// # Errors
///
/// If the address cannot be listened on or is not safe with these options, or a TLS file is unusable.
pub fn start(database: &Database, options: Options) -> Result<Server, Error> {
    let address = options.resolve()?;
    let credentials = Credentials::new(&options)?;
    let shared =
        Shared { database: database.clone(), options, credentials, roster: Roster::default() };
    let stop = Arc::new(Notify::new());
    let (report, outcome) = std::sync::mpsc::channel();
    // The runtime lives and dies on that thread, so that the caller may be inside one of its own.
    let listener = thread::Builder::new().name("hamal-listener".into()).spawn({
        let stop = Arc::clone(&stop);
        move || {
            if let Err(error) = shared.listen(address, &stop, |bound| drop(report.send(Ok(bound))))
            {
                drop(report.send(Err(Error::Listen(address.to_string(), error))));
            }
        }
    })?;
    let address = outcome.recv().map_err(io::Error::other)??;
    Ok(Server { address, stop, listener: Some(listener), process: std::process::id() })
}

impl Server {
    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Serves until a signal stops the server: see [`Options::stop_on_signal`].
    pub fn wait(mut self) {
        self.join();
    }

    fn is_inherited(&self) -> bool {
        self.process != std::process::id()
    }

    fn join(&mut self) {
        if self.is_inherited() {
            return std::mem::forget(self.listener.take());
        }
        if self.listener.take().is_some_and(|listener| listener.join().is_err()) {
            tracing::error!("the server's listener panicked");
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if !self.is_inherited() {
            self.stop.notify_one();
        }
        self.join();
    }
}

impl Shared {
    /// Serves until told to stop, and returns when every connection has ended.
    fn listen(
        &self,
        address: SocketAddr,
        stop: &Notify,
        on_ready: impl FnOnce(SocketAddr),
    ) -> io::Result<()> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        thread::scope(|scope| {
            runtime.block_on(async {
                let listener = bind(address)?;
                let signal = match self.options.stop_on_signal {
                    true => termination()?,
                    false => Box::pin(std::future::pending()),
                };
                on_ready(listener.local_addr()?);
                tokio::select! {
                    () = self.accept_forever(&listener, scope) => {}
                    () = self.sweep_forever() => {}
                    () = stop.notified() => {}
                    () = signal => {}
                }
                io::Result::Ok(())
            })?;
            tracing::info!("stopping: open transactions are rolled back");
            self.end_connections();
            Ok(())
        })
    }

    async fn accept_forever<'s>(&'s self, listener: &TcpListener, scope: &'s Scope<'s, '_>) {
        loop {
            let socket = listener.accept().await.and_then(|(socket, _)| socket.into_std());
            if let Err(error) = socket.and_then(|socket| self.spawn(socket, scope)) {
                // Most likely descriptors or threads have run out, and trying at once would spin.
                tracing::warn!(%error, "could not accept a connection");
                tokio::time::sleep(SWEEP_INTERVAL / 10).await;
            }
        }
    }

    async fn sweep_forever(&self) {
        loop {
            tokio::time::sleep(SWEEP_INTERVAL).await;
            self.roster.sweep(self.options.login_timeout);
        }
    }

    /// A cancellation reaches only a statement that is running, so it is repeated.
    fn end_connections(&self) {
        let began = Instant::now();
        let how = || if began.elapsed() < FAREWELL { Shutdown::Read } else { Shutdown::Both };
        while !self.roster.stop(how()) {
            thread::sleep(SWEEP_INTERVAL / 10);
        }
    }

    fn spawn<'s>(&'s self, socket: TcpStream, scope: &'s Scope<'s, '_>) -> io::Result<()> {
        let socket = Arc::new(Socket::new(socket)?);
        let seat = self.roster.enter(Arc::clone(&socket));
        let serve = move || self.serve(&socket, seat);
        thread::Builder::new().name("hamal-client".into()).spawn_scoped(scope, serve).map(drop)
    }

    /// The whole life of one connection.
    fn serve(&self, socket: &Socket, seat: Seat<'_>) {
        let mut wire = Wire::new(socket);
        let outcome = catch_unwind(AssertUnwindSafe(|| match log_in(&mut wire, self, &seat)? {
            Some(connection) => Session::new(&mut wire, &connection, &self.roster).run(),
            None => Ok(()),
        }));
        let farewell = match outcome {
            Ok(Ok(())) => None,
            _ if self.roster.is_stopping() => Some(
                SqlState::ADMIN_SHUTDOWN
                    .error("terminating connection due to administrator command"),
            ),
            Ok(Err(Failure::Gone)) => None,
            Ok(Err(Failure::Statement(error) | Failure::Fatal(error))) => Some(error),
            Err(_) => {
                Some(SqlState::INTERNAL_ERROR.error("terminating connection due to a bug in Hamal"))
            }
        };
        // There is nobody left to tell if these fail.
        if let Some(error) = farewell {
            tracing::info!(%error, "a connection was closed");
            let _ = wire.send(&error_response("FATAL", &error));
        }
        let _ = wire.close();
    }
}

fn bind(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4()? } else { TcpSocket::new_v6()? };
    // So that a restart need not wait for old connections to fade. On Windows it would share the port.
    socket.set_reuseaddr(cfg!(unix))?;
    // Connections inherit this, which finds the clients whose machines went away without a word.
    socket.set_keepalive(true)?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}
