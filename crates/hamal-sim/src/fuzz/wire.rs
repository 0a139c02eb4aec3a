//! Sends any bytes to a server of its own, on the loopback interface. The server allows no files.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::time::Duration;

use fastrand::Rng;
use hamal::{Database, Value};
use hamal_server::{Options, Server};

use super::statement::SCHEMA;
use super::{Seeds, mutate};
use crate::{Failure, Verdict, ensure, ensure_sound};

/// A server that says nothing for this long is taken to hang.
const PATIENCE: Duration = Duration::from_secs(120);

/// Statements that only the server knows, or that change what messages come next.
const STATEMENTS: &[&str] = &[
    "BEGIN",
    "COMMIT",
    "ROLLBACK",
    "SAVEPOINT s",
    "ROLLBACK TO s",
    "DECLARE c SCROLL CURSOR WITH HOLD FOR SELECT * FROM fuzz",
    "FETCH BACKWARD 2 FROM c",
    "MOVE ABSOLUTE 1 IN c",
    "CLOSE c",
    "PREPARE c (int) AS SELECT $1",
    "EXECUTE c (1)",
    "DEALLOCATE c",
    "COPY fuzz FROM STDIN",
    "COPY fuzz (id) FROM STDIN (FORMAT binary)",
    "COPY fuzz FROM STDIN (FORMAT csv)",
    "COPY fuzz TO STDOUT (FORMAT binary)",
    "SELECT * FROM fuzz",
];

const COPY_DATA: &[&[u8]] = &[
    b"7\t1\tx\t2001-01-01\t{}\t{1}\n",
    b"8,1,\"y\",,[],\"{1,2}\"\n",
    b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0\0\x01\0\0\0\x04\0\0\0\x09\xff\xff",
];

/// A value of each type, for parameters.
const PARAMETERS: &str = r#"SELECT true, 1::int2, 2, 3::int8, 4::real, 5::float8, 6.5, 'seven'::text,
    '\x08'::bytea, date '2009-09-09', time '10:10', timestamp '2011-11-11', timestamptz '2012-12-12',
    interval '13 days', md5('')::uuid, '{"a": [14]}'::jsonb, '[15]'::json, ARRAY[16, NULL], ARRAY['a'],
    ARRAY[1.5], ARRAY[interval '1 day']"#;

/// A database in memory, and its server.
pub struct WireFuzzer {
    database: Database,
    server: Server,
    /// The name of each type, with a value in its text and its binary form.
    parameters: Vec<(String, [Vec<u8>; 2])>,
}

impl WireFuzzer {
    /// Starts the server.
    pub fn new() -> Verdict<Self> {
        let database = Database::open_in_memory()?;
        let connection = database.connect()?;
        connection.execute_batch(SCHEMA)?;
        let parameters = connection.query_row(PARAMETERS, (), |row| {
            let forms = |column: usize| {
                let (ty, mut binary) = (row.columns()[column].ty(), Vec::new());
                hamal::remote::write_binary(&row.get::<_, Value>(column)?, ty, &mut binary);
                Ok((ty.to_string(), [row.text(column)?.unwrap_or_default().into_bytes(), binary]))
            };
            (0..row.columns().len()).map(forms).collect()
        })?;
        let server = hamal_server::start(&database, Options::trusting().listen("127.0.0.1:0"))?;
        Ok(Self { database, server, parameters })
    }

    /// Sends `bytes` and hangs up, after logging in unless they begin as a startup packet does.
    /// Returns whether no error came back. It is a failure if the server hangs, if its answer is not
    /// whole messages, or if one says that Hamal is at fault, as it does after a panic.
    pub fn send(&self, bytes: &[u8]) -> Verdict<bool> {
        let logs_in = bytes.first() != Some(&0);
        let login = if logs_in { startup() } else { Vec::new() };
        let answer = self.exchange(&[&login, bytes].concat())?;
        // A request for encryption is refused with one byte.
        let refusals = answer.iter().take_while(|&&byte| byte == b'N' && !logs_in).count();
        let (mut rest, mut accepted) = (&answer[refusals..], true);
        while let Some((&[tag, length @ ..], after)) = rest.split_first_chunk::<5>() {
            let length = (u32::from_be_bytes(length) as usize).checked_sub(4);
            let (body, after) = length
                .and_then(|length| after.split_at_checked(length))
                .ok_or_else(|| Failure(format!("a torn answer to {}", bytes.escape_ascii())))?;
            let is_fault = body.split(|&byte| byte == 0).any(|field| field.starts_with(b"CXX"));
            ensure!(
                tag != b'E' || !is_fault,
                "{}, for {}",
                body.escape_ascii(),
                bytes.escape_ascii()
            );
            (rest, accepted) = (after, accepted && tag != b'E');
        }
        Ok(accepted)
    }

    /// The whole answer, or none if the server reset the connection, which may cut it anywhere.
    fn exchange(&self, bytes: &[u8]) -> io::Result<Vec<u8>> {
        let (socket, mut answer) = (TcpStream::connect(self.server.address())?, Vec::new());
        socket.set_read_timeout(Some(PATIENCE))?;
        let read = std::thread::scope(|scope| {
            // The server may hang up before it has read them all.
            scope.spawn(|| (&socket).write_all(bytes).and(socket.shutdown(Shutdown::Write)));
            (&socket).read_to_end(&mut answer)
        });
        match read {
            Err(error) if error.kind() == io::ErrorKind::ConnectionReset => Ok(Vec::new()),
            read => read.map(|_| answer),
        }
    }

    /// Fails unless the server still answers, and the database is sound.
    pub fn finish(self) -> Verdict {
        let answer =
            self.exchange(&[startup(), message(b'Q', b"SELECT 'a' || 'live'\0")].concat())?;
        ensure!(answer.windows(5).any(|bytes| bytes == b"alive"), "the server does not answer");
        drop(self.server);
        ensure_sound(&self.database)
    }

    /// Some messages in a plausible order, of which a few are damaged.
    pub(super) fn conversation(&self, seeds: &Seeds, rng: &mut Rng) -> Vec<u8> {
        let mut bytes = Vec::new();
        if rng.u8(..10) == 0 {
            bytes = startup();
            mutate::bytes(&mut bytes, rng);
        }
        for _ in 0..rng.usize(1..8) {
            for (tag, mut body) in self.request(seeds, rng) {
                if rng.u8(..12) == 0 {
                    mutate::bytes(&mut body, rng);
                }
                if rng.u8(..20) > 0 {
                    bytes.extend(message(tag, &body));
                }
            }
        }
        if rng.u8(..10) == 0 {
            mutate::bytes(&mut bytes, rng);
        }
        bytes
    }

    /// The tags and bodies of the messages that run one statement.
    fn request(&self, seeds: &Seeds, rng: &mut Rng) -> Vec<(u8, Vec<u8>)> {
        let mut sql = STATEMENTS[rng.usize(..STATEMENTS.len())].to_owned();
        if rng.u8(..4) == 0 {
            sql = mutate::statement(&sql, seeds, rng);
        }
        if rng.u8(..3) == 0 {
            let mut messages = vec![(b'Q', format!("{sql}\0").into_bytes())];
            if sql.contains("STDIN") {
                let data = COPY_DATA[rng.usize(..COPY_DATA.len())];
                messages.extend([(b'd', data.to_vec()), (b'c', Vec::new())]);
            }
            return messages;
        }
        let [statement, portal] = [(); 2].map(|()| ["", "", "c"][rng.usize(..3)]);
        let mut bind = format!("{portal}\0{statement}\0").into_bytes();
        if rng.u8(..3) == 0 {
            bind.extend([0; 4]);
        } else {
            let ((ty, forms), format) =
                (&self.parameters[rng.usize(..self.parameters.len())], rng.u8(..2));
            let mut value = forms[usize::from(format)].clone();
            (0..rng.u8(..3)).for_each(|_| mutate::bytes(&mut value, rng));
            sql = format!("SELECT $1::{ty}, $1::{ty}::text, * FROM fuzz ORDER BY 2");
            bind.extend([0, 1, 0, format, 0, 1]);
            bind.extend((value.len() as u32).to_be_bytes().into_iter().chain(value));
        }
        bind.extend([0, 1, 0, rng.u8(..2)]);
        let named = |rng: &mut Rng| match rng.bool() {
            true => format!("S{statement}\0").into_bytes(),
            false => format!("P{portal}\0").into_bytes(),
        };
        let execute = [portal.as_bytes(), &[0, 0, 0, 0, rng.u8(..2)]].concat();
        vec![
            (b'P', format!("{statement}\0{sql}\0\0\0").into_bytes()),
            (b'B', bind),
            (b'D', named(rng)),
            (b'E', execute.clone()),
            if rng.bool() { (b'E', execute) } else { (b'C', named(rng)) },
            (if rng.u8(..4) == 0 { b'H' } else { b'S' }, Vec::new()),
        ]
    }
}

fn packet(body: &[u8]) -> Vec<u8> {
    [&(body.len() as u32 + 4).to_be_bytes(), body].concat()
}

fn message(tag: u8, body: &[u8]) -> Vec<u8> {
    [vec![tag], packet(body)].concat()
}

fn startup() -> Vec<u8> {
    packet(b"\0\x03\0\0user\0anyone\0options\0-c statement_timeout=300\0\0")
}
