//! COPY through the shell: blocks of data in scripts, standard streams, and `\copy`.

use crate::{finish, hamal, output};

const TABLE: &str = "CREATE TABLE t (n int, s text);";

#[test]
fn data_follows_its_statement_in_a_script() {
    let script = format!(
        "{TABLE}\nCOPY t FROM stdin; SELECT 0;\n1\tit's; /* raw\n2\t\\N\n\\.\nTABLE t;\nCOPY t TO stdout"
    );
    let expected = "CREATE TABLE\nCOPY 2\n0\n1|it's; /* raw\n2|\n1\tit's; /* raw\n2\t\\N\n";
    assert_eq!(output(&["-At"], &script), expected);
    assert_eq!(output(&["-At"], script.replace('\n', "\r\n")), expected);
}

#[test]
fn the_data_of_a_failed_copy_is_not_run() {
    let script = format!(
        "{TABLE}\nCOPY nosuch FROM stdin;\nSELECT 1;\n\\.\nCOPY t FROM stdin;\n1\ta\nx\tb\nSELECT 2;\n\\.\nSELECT count(*) FROM t;\n\\nope"
    );
    let finished = finish(&mut hamal(&["-Atq", "--keep-going"]), script);
    assert_eq!(finished.stdout, "0\n");
    assert!(
        finished.stderr.contains("CONTEXT:  COPY t, line 2")
            && finished.stderr.contains("<stdin>:11: "),
        "{finished:?}"
    );
}

#[test]
fn a_copy_in_an_argument_reads_standard_input() {
    assert_eq!(
        output(&["-Atq", "-c", TABLE, "-c", "COPY t FROM STDIN CSV", "-c", "TABLE t"], "1,a\n"),
        "1|a\n"
    );
}

#[test]
fn files_are_saved_and_loaded() {
    let directory = tempfile::tempdir().unwrap();
    let script = r"
        \copy (SELECT 1 AS n, 'to; (from' AS s FROM generate_series(1, 2)) TO 'it''s.csv' WITH (FORMAT csv, HEADER)
        \copy nosuch to 'it''s.csv'
        \copy t (n, s) from 'it''s.csv' csv header;
        TABLE t";
    let finished = finish(
        hamal(&["-At", "--keep-going", "-c", TABLE, "-f", "-"]).current_dir(&directory),
        script,
    );
    assert_eq!(
        finished.stdout, "CREATE TABLE\nCOPY 2\nCOPY 2\n1|to; (from\n1|to; (from\n",
        "{finished:?}"
    );
}
