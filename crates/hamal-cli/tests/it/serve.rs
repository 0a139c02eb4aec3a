//! `hamal serve`, as far as that needs no client. `.ci/serve` runs real ones.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use crate::{finish, hamal};

#[test]
fn it_says_where_the_password_is_and_stops_at_sigterm() {
    let scratch = tempfile::tempdir().unwrap();
    let directory = scratch.path().to_str().unwrap();
    let mut server = hamal(&["serve", directory, "--listen", "127.0.0.1:0"]);
    let mut server = server.env_remove("HAMAL_PASSWORD").stderr(Stdio::piped()).spawn().unwrap();
    let mut said = BufReader::new(server.stderr.take().unwrap()).lines().map(Result::unwrap);
    let (password, listening) = (said.next().unwrap(), said.next().unwrap());

    let address = listening.strip_prefix("hamal: listening on ").unwrap();
    let other = tempfile::tempdir().unwrap();
    let rival =
        finish(&mut hamal(&["serve", other.path().to_str().unwrap(), "--listen", address]), "");

    Command::new("sh").args(["-c", &format!("kill {}", server.id())]).status().unwrap();
    assert_eq!(server.wait().unwrap().code(), Some(0));
    assert_eq!(password, format!("hamal: the password is in {directory}/password"));
    assert_eq!(said.collect::<Vec<_>>(), ["hamal: stopped"]);
    assert!(rival.status == Some(1) && rival.stderr.contains("--listen"), "{rival:?}");
}
