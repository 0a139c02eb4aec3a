//! Benchmarks that print the tables of the documentation.

mod backup;
mod load;
mod policies;
mod restart;
mod table;
mod tpch;

use clap::Parser;
use hamal_benches::Result;

/// Measures Hamal beside its peers. Databases are made in the temporary directory.
#[derive(Parser)]
enum Command {
    /// Reads and writes beside SQLite
    Table(table::Args),
    /// Time to the first answer after a crash, beside SQLite and PostgreSQL
    Restart(restart::Args),
    #[command(hide = true, subcommand)]
    RestartChild(restart::Child),
    /// What steal and force cost at commit and at restart
    Policies,
    /// A backup beside a plain copy
    Backup,
    /// Loading CSV, beside PostgreSQL's COPY and sqlite3's .import
    Load(load::Args),
    /// The 22 queries of TPC-H beside PostgreSQL
    Tpch(tpch::Args),
}

fn main() -> Result<()> {
    match Command::parse() {
        Command::Table(args) => table::run(&args),
        Command::Restart(args) => restart::run(&args),
        Command::RestartChild(child) => child.run(),
        Command::Policies => policies::run(),
        Command::Backup => backup::run(),
        Command::Load(args) => load::run(&args),
        Command::Tpch(args) => tpch::run(&args),
    }
}
