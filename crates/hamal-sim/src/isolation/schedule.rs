//! Runs statements on several connections in a chosen order, going on when one has to wait.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;

use hamal::Database;

use crate::{Verdict, rows};

/// What one transaction's statements returned, each as its rows joined by spaces.
#[derive(Debug, Default)]
pub struct Transcript {
    pub answers: Vec<String>,
    /// It lost a deadlock, after which its statements were not run.
    pub was_aborted: bool,
}

impl Transcript {
    pub fn answer(&self, statement: usize) -> &str {
        self.answers.get(statement).map_or("none", String::as_str)
    }
}

/// Each step is the number of a transaction and its next statement.
pub fn run(database: &Database, begin: &str, steps: &[(usize, &str)]) -> Verdict<Vec<Transcript>> {
    let count = steps.iter().map(|&(transaction, _)| transaction + 1).max().unwrap_or(0);
    let unanswered: Vec<AtomicUsize> = (0..count).map(|_| AtomicUsize::new(0)).collect();
    std::thread::scope(|scope| {
        let spawn = |unanswered| {
            let (sender, statements) = mpsc::channel();
            (sender, scope.spawn(move || serve(database, begin, &statements, unanswered)))
        };
        let (senders, threads): (Vec<_>, Vec<_>) = unanswered.iter().map(spawn).unzip();
        for &(transaction, sql) in steps {
            unanswered[transaction].fetch_add(1, Ordering::SeqCst);
            let _ = senders[transaction].send(sql);
            let busy =
                || unanswered.iter().filter(|count| count.load(Ordering::SeqCst) > 0).count();
            let waiting = || database.storage().locks().iter().filter(|lock| !lock.granted).count();
            while busy() > waiting() && !threads.iter().any(|thread| thread.is_finished()) {
                std::thread::sleep(std::time::Duration::from_micros(200));
            }
        }
        drop(senders);
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    })
}

fn serve(
    database: &Database,
    begin: &str,
    statements: &mpsc::Receiver<&str>,
    unanswered: &AtomicUsize,
) -> Verdict<Transcript> {
    let connection = database.connect()?;
    connection.execute_batch(begin)?;
    let mut transcript = Transcript::default();
    for sql in statements {
        if !transcript.was_aborted {
            match rows(&connection, sql) {
                Ok(rows) => transcript.answers.push(rows.join(" ")),
                Err(error) if error.code() == "40P01" => {
                    transcript.was_aborted = true;
                    connection.execute_batch("ROLLBACK")?;
                }
                Err(error) => return Err(error.into()),
            }
        }
        unanswered.fetch_sub(1, Ordering::SeqCst);
    }
    Ok(transcript)
}
