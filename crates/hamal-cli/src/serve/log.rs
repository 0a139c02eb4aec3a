//! The server's log: the events that the engine traces, one to a line on standard error.
//!
//! Whoever has something to say puts it in a queue, and one thread does the writing. So if nobody reads
//! the pipe, only that thread waits. The queue is bounded, and what does not fit is counted and dropped.

use std::collections::{HashMap, VecDeque};
use std::fmt::{self, Write as _};
use std::io::{self, Write as _};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use tracing::field::Field;
use tracing::level_filters::LevelFilter;
use tracing::{Event, Level, Metadata, Subscriber, span};

use crate::print::one_line;
use crate::tools::timestamp;

/// The most bytes that wait to be written. Faults may take as much again, so that slow statements
/// cannot crowd them out.
const MAX_QUEUED: usize = 1 << 20;
/// A fault that recurs, as one in background work does until it is mended, is logged this seldom.
const REPEAT_AFTER: Duration = Duration::from_secs(60);
const MAX_REMEMBERED: usize = 256;
/// How long the process waits at its end for the last lines to be read.
const PATIENCE: Duration = Duration::from_secs(1);

/// The log of this process.
#[derive(Clone, Default)]
pub struct Log(Arc<(Mutex<Queue>, Condvar)>);

#[derive(Default)]
struct Queue {
    lines: VecDeque<String>,
    /// Of those lines, and of the one that is being written.
    bytes: usize,
    dropped: u64,
    /// Until this is set, lines are only kept.
    is_open: bool,
    /// Each recent fault, with when it was logged and how often it has recurred since.
    faults: HashMap<String, (Instant, u64)>,
}

impl Log {
    /// Collects the process's events and panics from now on, but prints none before [`Log::open`].
    pub fn install() -> io::Result<Log> {
        let log = Log::default();
        let writer = log.clone();
        std::thread::Builder::new()
            .name("hamal-log".into())
            .spawn(move || writer.write_forever())?;
        tracing::subscriber::set_global_default(log.clone()).map_err(io::Error::other)?;
        // The usual hook writes to standard error itself, and so could wait for good.
        std::panic::set_hook(Box::new(|panic| tracing::error!("a bug in Hamal: {panic}")));
        Ok(log)
    }

    /// Starts printing, with `first` ahead of all that has happened so far. Scripts read those lines.
    pub fn open(&self, first: &[String]) {
        let mut queue = self.queue();
        for line in first.iter().rev().map(|message| format!("hamal: {message}\n")) {
            queue.bytes += line.len();
            queue.lines.push_front(line);
        }
        queue.is_open = true;
        self.0.1.notify_all();
    }

    /// Prints all that is left and then `last`, unless that takes long.
    pub fn close(&self, last: Option<&str>) {
        let mut queue = self.queue();
        queue.admit_losses();
        last.inspect(|message| queue.push(format!("hamal: {message}\n")));
        queue.is_open = true;
        self.0.1.notify_all();
        drop(self.0.1.wait_timeout_while(queue, PATIENCE, |queue| queue.bytes > 0));
    }

    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.0.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn write_forever(&self) {
        let mut queue = self.queue();
        loop {
            let next = if queue.is_open { queue.lines.pop_front() } else { None };
            let Some(line) = next else {
                self.0.1.notify_all();
                queue = self.0.1.wait(queue).unwrap_or_else(PoisonError::into_inner);
                continue;
            };
            drop(queue);
            // A server goes on even if nobody reads what it says.
            let _ = io::stderr().write_all(line.as_bytes());
            queue = self.queue();
            queue.bytes -= line.len();
            if queue.lines.is_empty() {
                queue.admit_losses();
            }
        }
    }
}

impl Queue {
    fn record(&mut self, level: Level, mut text: String, now: Instant) {
        let is_fault = level <= Level::WARN;
        if self.bytes + text.len() > MAX_QUEUED * if is_fault { 2 } else { 1 } {
            self.dropped += 1;
            return;
        }
        if is_fault {
            if let Some((logged, repeats)) = self.faults.get_mut(&text)
                && now - *logged < REPEAT_AFTER
            {
                *repeats += 1;
                return;
            }
            if self.faults.len() >= MAX_REMEMBERED {
                self.faults.clear();
            }
            if let Some((_, repeats @ 1..)) = self.faults.insert(text.clone(), (now, 0)) {
                let _ = write!(text, " (and {repeats} more times since it was last logged)");
            }
        }
        self.push(line(level, &text));
    }

    fn admit_losses(&mut self) {
        if let count @ 1.. = std::mem::take(&mut self.dropped) {
            let text = format!("{count} lines were dropped, because standard error was not read");
            self.push(line(Level::WARN, &text));
        }
    }

    fn push(&mut self, line: String) {
        self.bytes += line.len();
        self.lines.push_back(line);
    }
}

fn line(level: Level, text: &str) -> String {
    let severity = match level {
        Level::ERROR => "ERROR",
        Level::WARN => "WARNING",
        _ => "LOG",
    };
    format!("hamal: {} {severity}: {text}\n", timestamp(SystemTime::now()))
}

impl Subscriber for Log {
    /// Other crates trace too, and nothing says that they leave out what a client sent.
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.is_event()
            && *metadata.level() <= Level::INFO
            && metadata.target().starts_with("hamal")
    }

    fn max_level_hint(&self) -> Option<LevelFilter> {
        Some(LevelFilter::INFO)
    }

    fn event(&self, event: &Event<'_>) {
        let (mut text, mut details) = (String::new(), String::new());
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            let _ = match field.name() {
                "message" => write!(text, "{value:?}"),
                "error" | "cause" => write!(details, ": {value:?}"),
                name => write!(details, ", {name}={value:?}"),
            };
        });
        let text = one_line(&(text + &details));
        self.queue().record(*event.metadata().level(), text, Instant::now());
        self.0.1.notify_all();
    }

    // No span is enabled.
    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        span::Id::from_u64(1)
    }

    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}

    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}

    fn enter(&self, _: &span::Id) {}

    fn exit(&self, _: &span::Id) {}
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fault_that_recurs_is_counted() {
        let (mut queue, start) = (Queue::default(), Instant::now());
        for seconds in [0, 1, 2, 61] {
            queue.record(Level::WARN, "no room".into(), start + Duration::from_secs(seconds));
        }
        assert_eq!(queue.lines.len(), 2);
        assert!(queue.lines[1].contains("no room (and 2 more times"), "{:?}", queue.lines);
    }

    #[test]
    fn a_full_queue_still_takes_a_fault_and_counts_the_rest() {
        let mut queue = Queue::default();
        (0..2000).for_each(|_| queue.record(Level::INFO, "x".repeat(1000), Instant::now()));
        let kept = queue.lines.len();
        queue.record(Level::ERROR, "writes are stopped".into(), Instant::now());
        queue.admit_losses();
        assert!(queue.bytes < MAX_QUEUED + 1000);
        assert!(queue.lines[kept].contains("ERROR: writes are stopped"));
        assert!(queue.lines[kept + 1].contains(&format!(" {} lines were dropped", 2000 - kept)));
    }
}
