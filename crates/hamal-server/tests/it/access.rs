//! Who gets in, and what they may touch.

use std::io::{Read, Write};
use std::sync::Arc;

use hamal_server::{Error, Options, create_password_file, read_password_file};
use postgres::NoTls;
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};
use tempfile::TempDir;

use crate::raw::{Raw, message, packet, query, startup};
use crate::{Served, code};

fn tls_request() -> Vec<u8> {
    packet(&80_877_103_u32.to_be_bytes())
}

/// Options with a new certificate, where that is kept, and a client's settings that trust it.
fn with_tls(options: Options) -> (Options, TempDir, Arc<ClientConfig>) {
    let made = rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap();
    let directory = tempfile::tempdir().unwrap();
    let [certificate, key] = ["cert.pem", "key.pem"].map(|name| directory.path().join(name));
    std::fs::write(&certificate, made.cert.pem()).unwrap();
    std::fs::write(&key, made.signing_key.serialize_pem()).unwrap();
    let mut roots = RootCertStore::empty();
    roots.add(made.cert.der().clone()).unwrap();
    #[allow(deprecated, reason = "only one provider is built in")]
    let client = ClientConfig::builder().with_root_certificates(roots).with_no_client_auth();
    (options.tls(certificate, key), directory, Arc::new(client))
}

#[test]
fn only_the_password_gets_in() {
    let served = Served::new(Options::with_password("sésame"));
    served.config().password("sésame").connect(NoTls).unwrap().batch_execute("SELECT 1").unwrap();
    assert_eq!(code(served.config().password("sesame").connect(NoTls)), "28P01");
    for answer in [query("SELECT 1"), message(b'p', "sésame\0".as_bytes())] {
        assert_eq!(Raw::open(&served).exchange(&[startup(""), answer]), "R E:08P01 closed");
    }
    let empty = Options::with_password("").listen("127.0.0.1:0");
    assert!(matches!(hamal_server::start(&served.database, empty), Err(Error::EmptyPassword)));
}

#[test]
fn a_generated_password_is_private_and_never_overwritten() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("password");
    let password = create_password_file(&path).unwrap();
    assert!(create_password_file(&path).is_err());
    assert_eq!((read_password_file(&path).unwrap(), password.len()), (password, 32));
    #[cfg(unix)]
    assert_eq!(std::os::unix::fs::MetadataExt::mode(&path.metadata().unwrap()) & 0o777, 0o600);
}

#[test]
fn tls_carries_a_whole_session() {
    let (options, _files, client) = with_tls(Options::trusting());
    let served = Served::new(options);
    let (mut raw, mut answer) = (Raw::open(&served), vec![0]);
    raw.send(&[tls_request()]);
    raw.socket.read_exact(&mut answer).unwrap();
    assert_eq!(answer, b"S");

    let tls = ClientConnection::new(client, "localhost".try_into().unwrap()).unwrap();
    let mut stream = StreamOwned::new(tls, raw.socket);
    let session = [startup(""), query("SELECT repeat('ab', 100000)"), message(b'X', b"")];
    stream.write_all(&session.concat()).unwrap();
    stream.read_to_end(&mut answer).unwrap();
    assert!(String::from_utf8_lossy(&answer).contains(&"ab".repeat(100_000)));
}

#[test]
fn tls_is_required_once_it_is_set_up() {
    let (options, _files, _) = with_tls(Options::trusting());
    let served = Served::new(options.clone());
    assert_eq!(code(served.config().connect(NoTls)), "28000");

    let (mut raw, mut answer) = (Raw::open(&served), Vec::new());
    raw.send(&[tls_request(), startup("")]);
    raw.socket.read_to_end(&mut answer).unwrap();
    assert!(String::from_utf8_lossy(&answer).contains("unencrypted data after SSL request"));

    Served::new(options.allow_plaintext(true)).client();
}

#[test]
fn a_key_of_another_certificate_is_refused_at_the_start() {
    let [(_, first, _), (_, second, _)] = [(); 2].map(|()| with_tls(Options::trusting()));
    let key = second.path().join("key.pem");
    let options =
        Options::trusting().listen("127.0.0.1:0").tls(first.path().join("cert.pem"), &key);
    let outcome = hamal_server::start(&hamal::Database::open_in_memory().unwrap(), options);
    assert!(matches!(outcome, Err(Error::File(path, _)) if path == key));
}

#[test]
fn files_are_out_of_reach_unless_allowed() {
    let directory = tempfile::tempdir().unwrap();
    let file = directory.path().join("rows").display().to_string();
    let served = Served::with_table();
    let mut client = served.client();
    client.batch_execute("DISCARD ALL").unwrap();
    for verb in ["COPY t TO", "COPY (SELECT 1) TO", "COPY t FROM", "BACKUP TO"] {
        assert_eq!(code(client.batch_execute(&format!("{verb} '{file}'"))), "42501");
        assert_eq!(code(client.execute(&format!("{verb} '{file}'"), &[])), "42501");
    }
    for name in hamal::Options::names().filter(|name| name.contains("dir")) {
        assert_eq!(code(client.batch_execute(&format!("SET {name} = '{file}'"))), "55P02");
    }
    assert_eq!(directory.path().read_dir().unwrap().count(), 0);

    let served = Served::new(Options::trusting().allow_files(true));
    assert_eq!(served.client().execute(&format!("COPY (SELECT 1) TO '{file}'"), &[]).unwrap(), 1);
    assert_eq!(std::fs::read_to_string(file).unwrap(), "1\n");
}
