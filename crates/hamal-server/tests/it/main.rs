//! Tests of the server through sockets: with the `postgres` crate, and with raw bytes.

mod access;
mod cursors;
mod limits;
mod protocol;
mod raw;
mod statements;
mod waiting;

use hamal::Database;
use hamal_server::{Options, Server};
use postgres::{Client, Config, NoTls};

/// A database in memory, served on a free port.
struct Served {
    database: Database,
    server: Server,
}

impl Served {
    fn new(options: Options) -> Self {
        let database = Database::open_in_memory().unwrap();
        let server = hamal_server::start(&database, options.listen("127.0.0.1:0")).unwrap();
        Self { database, server }
    }

    /// One that asks for no password, and has the table `t (id int PRIMARY KEY)`.
    fn with_table() -> Self {
        let served = Self::new(Options::trusting());
        served
            .database
            .connect()
            .unwrap()
            .execute_batch("CREATE TABLE t (id int PRIMARY KEY)")
            .unwrap();
        served
    }

    fn config(&self) -> Config {
        let port = self.server.address().port();
        format!("host=127.0.0.1 port={port} user=anyone dbname=anything").parse().unwrap()
    }

    fn client(&self) -> Client {
        self.config().connect(NoTls).unwrap()
    }

    /// The committed contents of `t`, as the program that embeds the database sees them.
    fn ids(&self) -> Vec<i32> {
        let sql = "SELECT array(SELECT id FROM t ORDER BY id)";
        self.database.connect().unwrap().query_row(sql, (), |row| row.get(0)).unwrap()
    }
}

/// The SQLSTATE of a call that must have failed.
fn code<T>(outcome: Result<T, postgres::Error>) -> String {
    let error = outcome.err().expect("the call succeeded");
    error.code().unwrap_or_else(|| panic!("{error:?}")).code().into()
}
