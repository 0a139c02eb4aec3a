//! Backslash commands and dot commands.

use crate::{finish, hamal, output};

const SCHEMA: &str = "
    CREATE TABLE artist (id int PRIMARY KEY, name varchar(40) NOT NULL UNIQUE);
    CREATE TABLE album (artist int REFERENCES artist ON DELETE CASCADE, year int DEFAULT 2000 CHECK (year > 0));
    CREATE INDEX album_year ON album (year DESC);
    CREATE VIEW \"Recent\" AS SELECT year FROM album;
";

fn with_schema(args: &[&str], command: &str) -> String {
    output(args, format!("{SCHEMA}\n{command}"))
}

#[test]
fn relations_are_listed_by_kind_and_pattern() {
    let names = |command| -> Vec<String> {
        with_schema(&["-Atq"], command)
            .lines()
            .map(|line| line.split('|').nth(1).unwrap().to_owned())
            .collect()
    };
    assert_eq!(names(r"\d"), ["Recent", "album", "artist"]);
    assert_eq!(names(r"\dt"), ["album", "artist"]);
    assert_eq!(names(r"\dt public.AR*"), ["artist"]);
    assert_eq!(names(r#"\dv "Recent";"#), ["Recent"]);
    assert_eq!(names(r"\di"), ["album_year", "artist_name_key", "artist_pkey"]);
    assert_eq!(with_schema(&["-q"], ".tables"), "\"Recent\"\nalbum\nartist\n");
}

#[test]
fn a_table_is_described_as_psql_does() {
    let expected = [
        "                      Table \"public.artist\"",
        " Column |         Type          | Collation | Nullable | Default ",
        "--------+-----------------------+-----------+----------+---------",
        " id     | integer               |           | not null | ",
        " name   | character varying(40) |           | not null | ",
        "Indexes:",
        "    \"artist_pkey\" PRIMARY KEY, btree (id)",
        "    \"artist_name_key\" UNIQUE CONSTRAINT, btree (name)",
        "Referenced by:",
        "    TABLE \"album\" CONSTRAINT \"album_artist_fkey\" FOREIGN KEY (artist) REFERENCES artist(id) ON DELETE CASCADE",
        "",
    ];
    assert_eq!(with_schema(&["-q"], r"\d artist").lines().collect::<Vec<_>>(), expected);
}

#[test]
fn the_schema_is_shown_as_statements_that_run() {
    let shown = with_schema(&["-q"], ".schema artist\n.schema al%\n.schema \"Recent\"");
    assert!(shown.starts_with("CREATE TABLE artist (\n    id integer NOT NULL,\n"), "{shown}");
    let listed = output(&["-Atq"], format!("{shown}\\di"));
    assert_eq!(listed, with_schema(&["-Atq"], "\\di"));
}

#[test]
fn scripts_include_others_and_results_go_to_files() {
    let directory = tempfile::tempdir().unwrap();
    let path = |name| directory.path().join(name);
    std::fs::create_dir(path("sub")).unwrap();
    std::fs::write(path("sub/outer.sql"), "\\ir 'inner one.sql'\nSELECT 2;\nSELECT 1 / 0;")
        .unwrap();
    std::fs::write(path("sub/inner one.sql"), "\\o out.txt\nSELECT 1;\n\\o\n").unwrap();
    let finished = finish(hamal(&["-At"]).current_dir(&directory), "\\i sub/outer.sql\nSELECT 3;");
    assert_eq!(finished.stdout, "2\n");
    assert!(
        finished.stderr.starts_with("sub/outer.sql:3: ERROR:  division by zero"),
        "{finished:?}"
    );
    assert_eq!(std::fs::read_to_string(path("out.txt")).unwrap(), "1\n");

    std::fs::write(path("loop.sql"), "\\i loop.sql").unwrap();
    assert!(
        finish(hamal(&["-f", "loop.sql"]).current_dir(&directory), "")
            .stderr
            .contains("too deeply")
    );
}

#[test]
fn settings_are_switched() {
    let text = output(&["-A"], "\\x\nSELECT 1 AS n;\n\\timing\nSELECT;\n\\q\nSELECT 2;");
    assert!(
        text.starts_with("Expanded display is on.\nn|1\nTiming is on.\nTime: ")
            && text.ends_with(" ms\n"),
        "{text}"
    );
}

#[test]
fn commands_are_refused_when_unknown_or_restricted() {
    assert!(finish(&mut hamal(&[]), r"\nope").stderr.contains(r"invalid command \nope"));
    assert!(finish(&mut hamal(&[]), "\\restrict k\n\\echo no").stderr.contains("restricted"));
    assert_eq!(output(&[], "\\restrict k\n\\unrestrict k\n\\echo yes"), "yes\n");
}
