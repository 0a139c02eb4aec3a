use super::lexer::{Kind, Lexer};
use super::{CopyEnd, CopyRows, Statement, parse, parse_expr, parse_query};

fn only(sql: &str) -> Statement {
    let mut statements = parse(sql).unwrap();
    assert_eq!(statements.len(), 1);
    statements.remove(0)
}

#[test]
fn printed_expressions_parse_to_the_same_tree() {
    for sql in [
        "- - 1 + -(-a) * @ -b",
        r"'it''s' || '''''' || 'a\''b' || E'\n' || $x$'$x$",
        r#""Mixed ""Case""" = "select".a"#,
        "a NOT BETWEEN SYMMETRIC 1 AND 2 OR b NOT IN (1) OR c ISNULL",
        "a LIKE ANY (ARRAY['x%']) AND b <> ALL (SELECT 1) AND c ->> 'k' ILIKE 'a' ESCAPE '!'",
        "trim(LEADING FROM a) || substring(a FOR 2) || position('a' IN b) || N'n'",
        "(a[1:])[2]::numeric(5, 2)[] IS NOT DISTINCT FROM interval '1' day",
        "sum(a) OVER (w ROWS 1 PRECEDING EXCLUDE TIES) + extract(epoch FROM current_timestamp)",
    ] {
        let tree = parse_expr(sql).unwrap();
        assert_eq!(parse_expr(&tree.to_string()).unwrap(), tree, "{sql}");
    }
}

#[test]
fn respelled_clauses_parse_again() {
    let query =
        parse_query("SELECT FROM a, b FETCH FIRST (1) ROW ONLY FOR KEY SHARE OF a, b NOWAIT")
            .unwrap();
    assert_eq!(query.locks.len(), 2);
    assert_eq!(parse_query(&query.to_string()).unwrap(), query);
}

#[test]
fn errors_point_at_characters_of_the_whole_text() {
    for (sql, message, position) in [
        ("SELECT 'é'; SELECT 1 +* 2 2", "syntax error at or near \"2\"", 27),
        ("SELECT (1", "syntax error at end of input", 10),
        ("SELECT 1 +; SELECT 2", "syntax error at or near \";\"", 11),
        ("SELECT * FROM (SELECT 1 + FROM t) s", "syntax error at or near \"FROM\"", 27),
        ("SELEC 1", "syntax error at or near \"SELEC\"", 1),
        ("SELECT $a$b", "unterminated dollar-quoted string at or near \"$a$b\"", 8),
    ] {
        let error = parse(sql).unwrap_err();
        assert_eq!((error.message(), error.position()), (message, Some(position)), "{sql}");
    }
}

#[test]
fn a_string_goes_on_only_after_a_line_break() {
    let kinds = |sql| Lexer::new(sql).map(|lexeme| lexeme.kind).collect::<Vec<_>>();
    assert_eq!(kinds("'a' -- comment\n 'b'"), [Kind::String]);
    assert_eq!(kinds("'a' 'b'"), [Kind::String, Kind::String]);
    assert_eq!(parse_expr("'a'\n'b'").unwrap(), parse_expr("'ab'").unwrap());
}

#[test]
fn old_and_new_copy_options_read_alike() {
    let options = |sql| match only(sql) {
        Statement::Copy(copy) => {
            assert!(
                matches!(copy.rows, CopyRows::Table(..)) && copy.end == CopyEnd::Client && !copy.to
            );
            copy.options.into_iter().map(|(name, values)| (name.value, values)).collect::<Vec<_>>()
        }
        other => panic!("{other:?}"),
    };
    assert_eq!(
        options("COPY t (a, b) FROM stdin WITH CSV HEADER NULL AS '' FORCE NOT NULL a, b"),
        options("COPY t FROM STDIN (FORMAT csv, HEADER, NULL '', FORCE_NOT_NULL (a, b))"),
    );
}

#[test]
fn commands_that_take_a_string() {
    assert!(matches!(only("BACKUP TO 'dir'"), Statement::Backup(dir) if dir == "dir"));
    assert!(matches!(only(";PREPARE TRANSACTION 'x';"), Statement::PrepareTransaction(_)));
    assert!(matches!(only("COMMIT PREPARED 'x'"), Statement::CommitPrepared(_)));
    assert!(matches!(only("ROLLBACK PREPARED 'x'"), Statement::RollbackPrepared(_)));
}
