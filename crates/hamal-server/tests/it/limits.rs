//! Bytes that are not the protocol, and clients that ask for too much.

use std::io::{Read, Write};
use std::net::Shutdown;
use std::time::Duration;

use hamal_server::Options;
use postgres::NoTls;

use crate::raw::{Raw, bind, execute, message, parse, query, run, startup, sync};
use crate::{Served, code};

#[test]
fn malformed_bytes_close_that_connection_alone() {
    let served = Served::with_table();
    let mut bystander = Raw::log_in(&served);
    for opening in [&b"GET / HTTP/1.1\r\n\r\n"[..], b"\0\0\0\0", b"\0\0\0\x08\0\x03\0\0"] {
        assert_eq!(Raw::open(&served).exchange(&[opening.into()]), "E:08P01 closed");
    }
    let messages = [
        b"?".to_vec(),
        b"Q\0\0\0\x03".to_vec(),
        b"Q\xff\xff\xff\xff".to_vec(),
        message(b'Q', b"SELECT 1"),
        message(b'Q', b"DELETE FROM t\0 WHERE false\0"),
        message(b'P', b"\0SELECT 1\0\xff\xff"),
        message(b'B', b"\0\0\0\0\0\x01\x7f\xff\xff\xff"),
        message(b'D', b"?\0"),
        message(b'p', b"password\0"),
    ];
    for bytes in messages {
        assert_eq!(Raw::log_in(&served).exchange(&[bytes]), "E:08P01 closed");
    }
    assert_eq!(bystander.exchange(&[message(b'Q', b"SELECT '\xff'\0")]), "E:22021 Z:I");
    assert_eq!(bystander.exchange(&[query("SELECT 1")]), "T D:1 C:SELECT 1 Z:I");
}

#[test]
fn damaged_conversations_never_meet_a_bug() {
    let served = Served::with_table();
    let conversation = [
        startup("options\0-c work_mem=1MB\0"),
        query(
            "BEGIN; DECLARE c SCROLL CURSOR FOR SELECT 1; FETCH -1 c; PREPARE p(int) AS SELECT $1",
        ),
        parse("s", "EXECUTE p(1)"),
        bind("b", "s"),
        execute("b", 1),
        message(b'B', b"\0p\0\0\x01\0\x01\0\x01\0\0\0\x04\0\0\0\x07\0\x01\0\x01"),
        message(b'D', b"P\0"),
        execute("", 0),
        run("COPY t FROM STDIN"),
        message(b'd', b"1\n"),
        message(b'c', b""),
        sync(),
    ];
    let mut random = fastrand::Rng::with_seed(8);
    for _ in 0..400 {
        let mut bytes = conversation.concat();
        for _ in 0..random.usize(1..3) {
            let at = random.usize(..bytes.len());
            bytes[at] = if random.bool() { random.u8(..) } else { random.u8(..5) };
        }
        let (mut raw, mut answer) = (Raw::open(&served), Vec::new());
        // The server may hang up at any moment.
        let _ = raw.socket.write_all(&bytes).and_then(|()| raw.socket.shutdown(Shutdown::Write));
        let _ = raw.socket.read_to_end(&mut answer);
        assert!(!String::from_utf8_lossy(&answer).contains("XX000"), "{}", bytes.escape_ascii());
    }
    served.client().batch_execute("INSERT INTO t VALUES (1)").unwrap();
}

#[test]
fn a_message_past_the_limit_is_refused_before_it_is_read() {
    let served = Served::new(Options::trusting().max_message_size(2 << 20));
    let mut raw = Raw::log_in(&served);
    let large = query(&format!("SELECT length('{}')", "x".repeat(2_000_000)));
    assert_eq!(raw.exchange(&[large]), "T D:2000000 C:SELECT 1 Z:I");
    assert_eq!(raw.exchange(&[b"Q\0\x20\0\x01".into()]), "E:08P01 closed");
}

#[test]
fn connections_past_the_limit_are_refused_until_one_leaves() {
    let served = Served::new(Options::trusting().max_connections(2));
    let (mut first, _second) = (Raw::log_in(&served), Raw::log_in(&served));
    assert_eq!(code(served.config().connect(NoTls)), "53300");
    assert_eq!(first.exchange(&[message(b'X', b"")]), "closed");
    Raw::log_in(&served);
}

#[test]
fn a_client_that_does_not_log_in_is_dropped() {
    let served = Served::new(Options::with_password("x").login_timeout(Duration::from_millis(50)));
    assert_eq!(Raw::open(&served).answers(), "closed");
    assert!(Raw::open(&served).exchange(&[startup("")]).ends_with("closed"));
}

#[test]
fn silent_sockets_do_not_keep_others_out() {
    let served = Served::new(Options::trusting().login_timeout(Duration::from_secs(3600)));
    let mut silent: Vec<_> = (0..260).map(|_| Raw::open(&served)).collect();
    Raw::log_in(&served);
    assert_eq!(silent[0].answers(), "closed");
}
