//! The `hamal` command.

fn main() {}
