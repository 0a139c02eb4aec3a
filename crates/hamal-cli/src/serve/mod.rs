//! `hamal serve`: lets PostgreSQL's clients connect to a database.

mod log;

use std::env::VarError;
use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use clap::builder::RangedU64ValueParser;
use hamal_server::{Options, create_password_file, read_password_file};

use self::log::Log;
use crate::Outcome;

const PASSWORD_VARIABLE: &str = "HAMAL_PASSWORD";

/// Where in the database's directory a generated password is kept.
const PASSWORD_FILE: &str = "password";

#[derive(clap::Args)]
#[command(after_help = "The password comes from --password-file, or else from HAMAL_PASSWORD. \
                        With neither, a random one is made and kept in DIR/password.\n\n\
                        Starts, stops, recovery and faults are logged on standard error. To log \
                        slow statements too, give --set log_min_duration_statement=250ms.")]
pub struct Args {
    /// The database's directory, which is created if it is missing
    #[arg(value_name = "DIR")]
    directory: PathBuf,

    /// Change no file of the database, and refuse writes
    #[arg(long)]
    read_only: bool,

    /// The address to listen on; port 0 takes any that is free
    #[arg(long, value_name = "HOST:PORT", default_value = Options::DEFAULT_ADDRESS)]
    listen: String,

    /// Read the password from the first line of a file
    #[arg(long, value_name = "FILE")]
    password_file: Option<PathBuf>,

    /// Ask for no password, which only a loopback address allows
    #[arg(long, conflicts_with = "password_file")]
    trust: bool,

    /// Require TLS, with this PEM certificate chain
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,

    /// The PEM private key of that certificate
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,

    /// Let in clients without TLS, even beyond loopback
    #[arg(long)]
    allow_plaintext: bool,

    /// Let clients read and write this machine's files, by COPY with a path and BACKUP TO
    #[arg(long)]
    allow_files: bool,

    /// How many clients may be logged in at once
    #[arg(long, value_name = "COUNT", default_value_t = Options::DEFAULT_MAX_CONNECTIONS)]
    #[arg(value_parser = RangedU64ValueParser::<usize>::new().range(1..))]
    max_connections: usize,

    /// The size of the largest message that a client may send
    #[arg(long, value_name = "BYTES", default_value_t = Options::DEFAULT_MAX_MESSAGE_SIZE)]
    #[arg(value_parser = RangedU64ValueParser::<usize>::new().range(1..))]
    max_message_size: usize,

    /// How long a client has to log in
    #[arg(long, value_name = "SECONDS", default_value_t = Options::DEFAULT_LOGIN_TIMEOUT.as_secs())]
    #[arg(value_parser = clap::value_parser!(u64).range(1..))]
    login_timeout: u64,
}

/// Serves until SIGTERM or SIGINT, and then closes the database.
pub fn run(args: &Args, open: &hamal::Options) -> Outcome {
    let log = Log::install()?;
    let outcome = serve(args, open, &log);
    log.close(outcome.is_ok().then_some("stopped"));
    outcome
}

fn serve(args: &Args, open: &hamal::Options, log: &Log) -> Outcome {
    let (version, pid) = (env!("CARGO_PKG_VERSION"), std::process::id());
    tracing::info!(pid, "Hamal {version} is opening \"{}\"", args.directory.display());
    let open = if args.read_only { &open.clone().read_only(true) } else { open };
    let database = open.open(&args.directory)?;
    let mut first_lines = Vec::new();
    let mut options = access(args, database.is_read_only(), &mut first_lines)?
        .listen(&args.listen)
        .allow_plaintext(args.allow_plaintext)
        .allow_files(args.allow_files)
        .max_connections(args.max_connections)
        .max_message_size(args.max_message_size)
        .login_timeout(Duration::from_secs(args.login_timeout))
        .stop_on_signal(true);
    if let (Some(certificates), Some(key)) = (&args.tls_cert, &args.tls_key) {
        options = options.tls(certificates, key);
    }
    let server = hamal_server::start(&database, options).map_err(explain)?;
    first_lines.push(format!("listening on {}", server.address()));
    log.open(&first_lines);
    let only = if database.is_read_only() { ", read-only" } else { "" };
    tracing::info!("ready for connections{only}");
    server.wait();
    drop(database);
    tracing::info!("the database is closed");
    Ok(ExitCode::SUCCESS)
}

fn access(
    args: &Args,
    is_read_only: bool,
    said: &mut Vec<String>,
) -> Result<Options, Box<dyn Error>> {
    if args.trust {
        return Ok(Options::trusting());
    }
    let password = match (&args.password_file, std::env::var(PASSWORD_VARIABLE)) {
        (Some(path), _) => read_password_file(path)?,
        (None, Ok(password)) if !password.is_empty() => password,
        (None, Err(VarError::NotUnicode(_))) => {
            return Err(format!("{PASSWORD_VARIABLE} is not UTF-8").into());
        }
        (None, _) => {
            let path = args.directory.join(PASSWORD_FILE);
            let password = if path.exists() {
                read_password_file(&path)?
            } else if is_read_only {
                let advice = format!("Give --password-file, or set {PASSWORD_VARIABLE}.");
                return Err(format!("a read-only database cannot keep a password\n{advice}").into());
            } else {
                let password = create_password_file(&path)?;
                give_to_owner(&path, &args.directory);
                password
            };
            said.push(format!("the password is in {}", path.display()));
            password
        }
    };
    Ok(Options::with_password(password))
}

/// Adds the flag that would help.
fn explain(error: hamal_server::Error) -> String {
    let advice = match &error {
        hamal_server::Error::TrustBeyondLoopback(_) => "Leave out --trust.",
        hamal_server::Error::PlaintextBeyondLoopback(_) => {
            "Give --tls-cert and --tls-key, or --allow-plaintext if the network is private."
        }
        hamal_server::Error::Listen(..) => "Choose an address with --listen HOST:PORT.",
        _ => return error.to_string(),
    };
    format!("{error}\n{advice}")
}

/// A password that stayed root's would keep the owner of the database from serving it.
#[cfg(unix)]
fn give_to_owner(file: &Path, directory: &Path) {
    use std::os::unix::fs::{MetadataExt, lchown};
    if let Ok(master) = directory.join("master").metadata() {
        // Only root may give a file away, and nobody else should.
        let _ = lchown(file, Some(master.uid()), Some(master.gid()));
    }
}

#[cfg(not(unix))]
fn give_to_owner(_: &Path, _: &Path) {}
