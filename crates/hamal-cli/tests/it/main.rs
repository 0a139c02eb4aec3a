//! Tests of the `hamal` binary, run as a user runs it.

mod backups;
mod commands;
mod copy;
mod dump;
mod formats;
mod import;
mod inspection;
mod scripts;
#[cfg(unix)]
mod serve;
mod slt;
#[cfg(unix)]
mod terminal;
#[cfg(unix)]
mod users;

use std::io::Write;
use std::process::{Command, Stdio};

/// What a finished process left behind.
#[derive(Debug)]
struct Finished {
    status: Option<i32>,
    stdout: String,
    stderr: String,
}

fn hamal(args: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_hamal"));
    command.args(args);
    command
}

/// Runs `command` to its end, with `input` on its standard input.
fn finish(command: &mut Command, input: impl AsRef<[u8]>) -> Finished {
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref().to_vec());
    // The process may rightly stop reading early.
    let feeder = std::thread::spawn(move || drop(stdin.write_all(&input)));
    let output = child.wait_with_output().unwrap();
    feeder.join().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Finished {
        status: output.status.code(),
        stdout: text(output.stdout),
        stderr: text(output.stderr),
    }
}

/// The output of a script that must succeed without a word on standard error.
fn output(args: &[&str], script: impl AsRef<[u8]>) -> String {
    let finished = finish(&mut hamal(args), script);
    assert_eq!((finished.status, finished.stderr.as_str()), (Some(0), ""), "{finished:?}");
    finished.stdout
}

/// The status of a command whose output nobody reads. It must have nothing to say of that.
fn status_unread(command: &mut Command) -> Option<i32> {
    let (_, closed) = std::io::pipe().unwrap();
    let output = command.stdin(Stdio::null()).stdout(closed).output().unwrap();
    assert!(output.stderr.is_empty(), "{output:?}");
    output.status.code()
}
