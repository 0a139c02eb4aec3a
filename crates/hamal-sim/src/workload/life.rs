//! One life of a process: several connections take turns, each checked against the model.
//!
//! A statement that meets another's lock either times out at once, or [waits](super::waits) while the
//! others take their turns. It is judged when it ends.

use std::sync::Arc;

use fastrand::Rng;
use hamal::{Connection, Database};
use hamal_storage::Task;
use parking_lot::Mutex;

use super::constraints::{FOREIGN_KEY_VIOLATION, has_orphans};
use super::model::{self, Action, Effect, Pending, Shown, State, Tables};
use super::statement::{Expected, Generator, Kind, Statement, Success};
use super::waits::{Pause, Waiter};
use super::{Oracle, SMALL_LOG};
use crate::{Disk, Verdict};

const CONNECTIONS: usize = 3;

/// Why a life stops before its steps are used up.
pub enum Stop {
    /// The planned fault has left the database unusable, as it may.
    Fault,
    /// This is a telling moment for a crash.
    Now,
    Wrong(String),
}

type Step<T = ()> = Result<T, Stop>;

/// A statement's count of rows and, if it is a query, those rows.
type Answer = hamal::Result<(u64, Vec<Shown>)>;

#[derive(Default)]
enum Activity {
    #[default]
    Idle,
    /// With how many effects there were at each savepoint.
    Writing { pending: Pending, savepoints: Vec<usize>, is_serializable: bool },
    /// In a read-only transaction, which must go on seeing these tables.
    Reading(Tables),
}

struct Client {
    waiting: Option<(Waiter<Answer>, Statement)>,
    /// A statement that waits has it locked.
    connection: Arc<Mutex<Connection>>,
    is_synchronous: bool,
    activity: Activity,
}

impl Client {
    fn is_idle(&self) -> bool {
        matches!(self.activity, Activity::Idle)
    }

    fn may_hold_locks(&self) -> bool {
        !self.is_idle() || self.waiting.is_some()
    }
}

pub struct Life<'a> {
    database: &'a Database,
    disk: &'a Disk,
    oracle: &'a mut Oracle,
    rng: &'a mut Rng,
    clients: Vec<Client>,
    /// The client whose turn it is.
    turn: usize,
}

impl<'a> Life<'a> {
    pub fn new(
        database: &'a Database,
        disk: &'a Disk,
        oracle: &'a mut Oracle,
        rng: &'a mut Rng,
    ) -> Verdict<Life<'a>> {
        let mut clients = Vec::new();
        for _ in 0..CONNECTIONS {
            let (connection, is_synchronous) = (database.connect()?, rng.u8(..4) > 0);
            connection.set("synchronous_commit", if is_synchronous { "on" } else { "off" })?;
            let connection = Arc::new(Mutex::new(connection));
            clients.push(Client {
                waiting: None,
                connection,
                is_synchronous,
                activity: Activity::Idle,
            });
        }
        Ok(Life { database, disk, oracle, rng, clients, turn: 0 })
    }

    pub fn step(&mut self) -> Step {
        if self.rng.u8(..3) == 0 {
            let task = Task::ALL[self.rng.usize(..Task::ALL.len())];
            self.oracle.note(format_args!("{task:?}"));
            let stepped = self.database.storage().step(task);
            stepped.map(drop).or_else(|error| self.excuse(error.sqlstate(), &error))?;
        }
        self.turn = self.rng.usize(..CONNECTIONS);
        if self.client().waiting.is_some() {
            return self.go_on_waiting();
        }
        let choice = self.rng.u8(..100);
        match (&self.clients[self.turn].activity, choice) {
            (Activity::Idle, ..30) => self.begin(),
            (Activity::Idle, ..35) => self.begin_reading(),
            (Activity::Idle, ..42) => {
                let tables = self.seen();
                let statement = self.generator(&tables).maintenance();
                self.start(statement)
            }
            (Activity::Idle, ..45) => self.take_sequence_value(),
            (Activity::Idle, ..70) if !self.oracle.state.prepared.is_empty() => {
                self.finish_prepared()
            }
            (Activity::Writing { .. }, ..20) => self.commit(),
            (Activity::Writing { pending, .. }, _)
                if choice < if pending.has_tried_ddl { 30 } else { 23 } =>
            {
                self.prepare()
            }
            (Activity::Writing { .. }, ..27) | (Activity::Reading(_), ..25) => self.roll_back(),
            (Activity::Writing { .. }, ..35) => self.savepoint(),
            (Activity::Writing { .. }, ..40) => self.roll_back_some(),
            _ => self.random_statement(),
        }
    }

    fn client(&mut self) -> &mut Client {
        &mut self.clients[self.turn]
    }

    fn others(&self) -> impl Iterator<Item = &Client> {
        let others = self.clients.iter().enumerate().filter(|&(index, _)| index != self.turn);
        others.map(|(_, client)| client)
    }

    /// Accepts an error that the circumstances explain.
    fn excuse(&mut self, code: &str, error: &dyn std::fmt::Display) -> Step {
        self.oracle.note(format_args!("  {code}: {error}"));
        let options = self.database.storage().options();
        match code {
            "55P03" if self.others().any(Client::may_hold_locks) => Ok(()),
            "55P03" if !self.oracle.state.prepared.is_empty() => Ok(()),
            "40P01" if self.others().any(|other| other.waiting.is_some()) => {
                self.oracle.coverage.deadlocks += 1;
                Ok(())
            }
            "72000" if options.max_log_size == SMALL_LOG => Ok(()),
            "53200" if options.no_steal => Ok(()),
            "53100" if self.disk.has_struck() => Ok(()),
            "58030" if self.disk.has_struck() => Err(Stop::Fault),
            _ => Err(Stop::Wrong(format!("unexpected error {code}: {error}"))),
        }
    }

    fn send(&mut self, sql: &str) -> hamal::Result<()> {
        self.oracle.note(format_args!("{}: {sql}", self.turn));
        self.client().connection.lock().execute(sql, ()).map(drop)
    }

    /// Runs a statement, and returns false if it failed excusably.
    fn execute(&mut self, sql: &str) -> Step<bool> {
        match self.send(sql) {
            Ok(()) => Ok(true),
            Err(error) => self.excuse(error.code(), &error).map(|()| false),
        }
    }

    /// Takes note of a statement that, if it has succeeded, has taken the database to `next`.
    fn decide(&mut self, outcome: hamal::Result<()>, next: State, is_durable: bool) -> Step {
        match outcome {
            Ok(()) => {
                self.oracle.acknowledge(next, is_durable);
                Ok(())
            }
            Err(error) => {
                self.excuse(error.code(), &error).inspect_err(|_| self.oracle.doubt(next))
            }
        }
    }

    fn begin(&mut self) -> Step {
        let is_serializable = self.rng.u8(..4) > 0;
        self.execute(if is_serializable {
            "BEGIN"
        } else {
            "BEGIN ISOLATION LEVEL READ COMMITTED"
        })?;
        let (pending, savepoints) = Default::default();
        self.client().activity = Activity::Writing { pending, savepoints, is_serializable };
        Ok(())
    }

    /// It locks no table yet, so it may come to read one that has been rewritten or dropped since.
    fn begin_reading(&mut self) -> Step {
        let tables = self.oracle.state.tables.clone();
        if tables.is_empty() {
            return Ok(());
        }
        self.execute("BEGIN READ ONLY")?;
        self.client().activity = Activity::Reading(tables);
        if self.execute("SELECT 1")? { Ok(()) } else { self.roll_back() }
    }

    fn take_sequence_value(&mut self) -> Step {
        if !self.execute("CREATE SEQUENCE IF NOT EXISTS numbers")? || !self.client().is_synchronous
        {
            return Ok(());
        }
        let next = "SELECT nextval('numbers')";
        let value = self.client().connection.lock().query_row(next, (), |row| row.get::<_, i64>(0));
        match value {
            Ok(value) if value <= self.oracle.last_number => {
                return Err(Stop::Wrong(format!("nextval gave {value} again")));
            }
            Ok(value) => self.oracle.last_number = value,
            Err(error) => self.excuse(error.code(), &error)?,
        }
        Ok(())
    }

    fn take_pending(&mut self) -> Pending {
        match std::mem::take(&mut self.client().activity) {
            Activity::Writing { pending, .. } => pending,
            _ => Pending::default(),
        }
    }

    fn commit(&mut self) -> Step {
        let Pending { effects, .. } = self.take_pending();
        let is_durable = self.client().is_synchronous && !effects.is_empty();
        self.end_block("COMMIT", &effects, self.oracle.state.with(&effects), is_durable)
    }

    fn prepare(&mut self) -> Step {
        let pending = self.take_pending();
        let (name, mut next) = (format!("p{}", self.rng.u32(..)), self.oracle.state.clone());
        next.prepared.insert(name.clone(), pending.clone());
        self.end_block(&format!("PREPARE TRANSACTION '{name}'"), &pending.effects, next, true)
    }

    /// Runs a statement that tests the deferred foreign keys, and then takes the database to `next`.
    fn end_block(&mut self, sql: &str, effects: &[Effect], next: State, is_durable: bool) -> Step {
        let outcome = self.send(sql);
        if has_orphans(&self.oracle.state.with(effects).tables, |_| true) {
            return self.expect_error(sql, outcome, &[FOREIGN_KEY_VIOLATION]);
        }
        self.decide(outcome, next, is_durable)
    }

    fn expect_error(&mut self, sql: &str, outcome: hamal::Result<()>, codes: &[&str]) -> Step {
        match outcome {
            Ok(()) => Err(Stop::Wrong(format!("no error {codes:?} from {sql}"))),
            Err(error) if codes.contains(&error.code()) => {
                self.oracle.note(format_args!("  {}, as it should", error.code()));
                self.oracle.coverage.orphans_refused +=
                    u64::from(error.code() == FOREIGN_KEY_VIOLATION);
                Ok(())
            }
            Err(error) => self.excuse(error.code(), &error),
        }
    }

    fn finish_prepared(&mut self) -> Step {
        let state = &self.oracle.state;
        let Some(name) = self.rng.choice(state.prepared.keys()) else { return Ok(()) };
        let (sql, next) = state.decide(name, self.rng.u8(..3) > 0);
        match self.send(&sql) {
            Err(error) if !self.disk.has_struck() => {
                Err(Stop::Wrong(format!("{error} from {sql}")))
            }
            outcome => self.decide(outcome, next, true),
        }
    }

    fn roll_back(&mut self) -> Step {
        self.client().activity = Activity::Idle;
        self.execute("ROLLBACK").map(drop)
    }

    fn savepoint(&mut self) -> Step {
        let Activity::Writing { pending, savepoints, .. } = &mut self.client().activity else {
            return Ok(());
        };
        savepoints.push(pending.effects.len());
        let sql = format!("SAVEPOINT s{}", savepoints.len());
        self.execute(&sql).map(drop)
    }

    /// Rolls back to a savepoint if there is one, and else wholly.
    fn roll_back_some(&mut self) -> Step {
        let pick = self.rng.usize(..);
        let Activity::Writing { pending, savepoints, .. } = &mut self.client().activity else {
            return self.roll_back();
        };
        let Some(kept) = pick.checked_rem(savepoints.len()) else { return self.roll_back() };
        pending.effects.truncate(savepoints[kept]);
        savepoints.truncate(kept + 1);
        if self.execute(&format!("ROLLBACK TO s{}", kept + 1))? { Ok(()) } else { self.roll_back() }
    }

    /// The tables as the client's next statement should see them.
    fn seen(&self) -> Tables {
        match &self.clients[self.turn].activity {
            Activity::Idle => self.oracle.state.tables.clone(),
            Activity::Writing { pending, .. } => self.oracle.state.with(&pending.effects).tables,
            Activity::Reading(tables) => tables.clone(),
        }
    }

    fn generator<'g>(&'g mut self, tables: &'g Tables) -> Generator<'g> {
        let (shape, next_table) = (self.oracle.shape, &mut self.oracle.next_table);
        Generator { rng: self.rng, next_table, shape, tables }
    }

    fn random_statement(&mut self) -> Step {
        let tables = self.seen();
        let is_reading = match self.client().activity {
            Activity::Reading(_) => true,
            // A commit that is not yet durable is worth a look.
            Activity::Idle => !self.oracle.alternatives.is_empty() && self.rng.bool(),
            Activity::Writing { .. } => false,
        };
        let statement = match self.rng.choice(tables.keys()).filter(|_| is_reading) {
            Some(&number) => self.generator(&tables).select(number),
            None => self.generator(&tables).any(),
        };
        self.start(statement)
    }

    fn start(&mut self, statement: Statement) -> Step {
        self.oracle.note(format_args!("{}: {}", self.turn, statement.sql));
        let (kind, sql) = (statement.kind, statement.sql.clone());
        // What a search finds at READ COMMITTED depends on just when it waited, which the model cannot know.
        let mut may_wait = self.rng.u8(..5) > 0;
        if let Activity::Writing { pending, is_serializable, .. } = &mut self.client().activity {
            pending.has_tried_ddl |= kind == Kind::Ddl;
            may_wait &= *is_serializable || kind != Kind::Search;
        }
        let connection = Arc::clone(&self.client().connection);
        let run = move || match kind {
            Kind::Query => model::query(&connection.lock(), &sql).map(|rows| (0, rows)),
            _ => connection.lock().execute(&sql, ()).map(|count| (count, Vec::new())),
        };
        let has_rivals =
            self.others().any(Client::may_hold_locks) || !self.oracle.state.prepared.is_empty();
        if !(may_wait && has_rivals) {
            return self.conclude(&statement, run());
        }
        let (waiter, pause) = Waiter::start(run);
        self.follow(waiter, statement, pause)
    }

    /// Judges a statement if it has ended, and else leaves it waiting.
    fn follow(&mut self, waiter: Waiter<Answer>, statement: Statement, pause: Pause) -> Step {
        if pause == Pause::Done {
            let answer =
                waiter.finish().ok_or(Stop::Wrong(format!("{} panicked", statement.sql)))?;
            return self.conclude(&statement, answer);
        }
        self.oracle.note(format_args!("{}: {pause:?}", self.turn));
        self.client().waiting = Some((waiter, statement));
        Ok(())
    }

    /// Lets the client look at the lock that it waits for, if it does. Returns whether that got it anywhere.
    fn resume(&mut self, keeps_waiting: bool) -> Step<bool> {
        let Some((waiter, statement)) = self.client().waiting.take() else { return Ok(false) };
        self.oracle.note(format_args!("{}: resumes {}", self.turn, statement.sql));
        let pause = waiter.resume(keeps_waiting);
        let has_moved = pause != Pause::StillBlocked;
        self.oracle.coverage.waits_granted += u64::from(has_moved && keeps_waiting);
        self.follow(waiter, statement, pause).map(|()| has_moved)
    }

    fn go_on_waiting(&mut self) -> Step {
        let may_release = |client: &Client| client.waiting.is_none() && !client.is_idle();
        if self.others().any(may_release) || !self.oracle.state.prepared.is_empty() {
            let keeps_waiting = self.rng.u8(..8) > 0;
            return self.resume(keeps_waiting).map(drop);
        }
        // Only waiters hold locks now, so one of them must have been granted its own.
        for _ in 0..CONNECTIONS {
            if self.resume(true)? {
                return Ok(());
            }
            self.turn = (self.turn + 1) % CONNECTIONS;
        }
        Err(Stop::Wrong("statements wait for ever, for each other or for nobody".into()))
    }

    /// Compares the answer to a statement with what the model says of the tables as they are now.
    fn conclude(&mut self, statement: &Statement, answer: Answer) -> Step {
        let (sql, seen, is_alone) = (&statement.sql, self.seen(), self.client().is_idle());
        let Expected { mut success, mut errors } = (statement.outcome)(&seen);
        if let (Some(Success::Changes(effects, _)), true) = (&success, is_alone)
            && has_orphans(&self.oracle.state.with(effects).tables, |_| true)
        {
            success = None;
            errors.push(FOREIGN_KEY_VIOLATION);
        }
        // DDL is refused on a table whose deferred keys have yet to be tested.
        let defers = |table: &std::rc::Rc<model::Table>| {
            table.definition.reference.is_some_and(|it| it.action == Action::Deferred)
        };
        if statement.kind == Kind::Ddl && !is_alone && seen.values().any(defers) {
            errors.push("55006");
        }
        let has_succeeded = answer.is_ok();
        match (success, answer) {
            (Some(Success::Rows(expected)), Ok((_, rows))) => {
                self.compare_rows(sql, &rows, &expected)?
            }
            (Some(Success::Changes(_, Some(expected))), Ok((count, _))) if count != expected => {
                return Err(Stop::Wrong(format!("{count} rows, not {expected}, from {sql}")));
            }
            (Some(Success::Changes(effects, count)), Ok(_)) => {
                let is_cascade = effects.windows(2).any(|pair| pair[0].table() != pair[1].table());
                self.oracle.coverage.cascades += u64::from(count.is_some() && is_cascade);
                self.keep(effects)?;
            }
            (Some(Success::Changes(effects, _)), Err(error))
                if is_alone && !errors.contains(&error.code()) =>
            {
                self.decide(Err(error), self.oracle.state.with(&effects), false)?
            }
            (_, answer) => self.expect_error(sql, answer.map(drop), &errors)?,
        }
        if has_succeeded || is_alone { Ok(()) } else { self.roll_back_some() }
    }

    fn keep(&mut self, effects: Vec<Effect>) -> Step {
        if let Activity::Writing { pending, .. } = &mut self.client().activity {
            pending.effects.extend(effects);
            return Ok(());
        }
        let is_durable = self.client().is_synchronous && !effects.is_empty();
        self.decide(Ok(()), self.oracle.state.with(&effects), is_durable)
    }

    fn compare_rows(&mut self, sql: &str, rows: &[Shown], expected: &[Shown]) -> Step {
        if rows != expected {
            return Err(Stop::Wrong(format!("{} from {sql}", model::difference(rows, expected))));
        }
        // What a lone query shows is durable, even if it was committed asynchronously.
        let is_promise = self.client().is_synchronous && self.client().is_idle();
        if is_promise && !rows.is_empty() && !self.disk.has_struck() {
            let was_in_doubt = !self.oracle.alternatives.is_empty();
            self.oracle.acknowledge(self.oracle.state.clone(), true);
            if was_in_doubt && self.rng.bool() {
                return Err(Stop::Now);
            }
        }
        Ok(())
    }
}
