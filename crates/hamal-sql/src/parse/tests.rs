use super::lexer::{Kind, Lexer};
use super::{
    CopyEnd, CopyRows, Statement, parse, parse_expr, parse_query, print_expr, print_query,
};
use crate::types::quote_identifier;

fn only(sql: &str) -> Statement {
    let mut statements = parse(sql, usize::MAX).unwrap();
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
        "interval '1.5' second(0) + interval '4:25' minute to second(2) + float(10) '1'",
        "sum(a) OVER (w ROWS 1 PRECEDING EXCLUDE TIES) + extract(epoch FROM current_timestamp)",
    ] {
        let tree = parse_expr(sql).unwrap();
        assert_eq!(parse_expr(&print_expr(&tree).unwrap()).unwrap(), tree, "{sql}");
    }
}

#[test]
fn a_stored_definition_may_hold_what_a_statement_may_not() {
    for expression in ["'a' || char(10)", "integer('5')", "interval '1' second to minute"] {
        assert_eq!(parse(&format!("SELECT {expression}"), usize::MAX).unwrap_err().code(), "42601");
        parse_expr(expression).unwrap();
        parse_query(&format!("SELECT {expression}")).unwrap();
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
fn printed_queries_hold_no_stand_ins() {
    for sql in [
        "SELECT sum(a) OVER (ORDER BY a ROWS 1 PRECEDING EXCLUDE CURRENT ROW)",
        "SELECT FROM t WINDOW w AS (PARTITION BY a, (b) GROUPS CURRENT ROW EXCLUDE GROUP)",
    ] {
        let words = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
        assert_eq!(words(&print_query(&parse_query(sql).unwrap()).unwrap()), sql);
    }
}

/// Stored text leaves names unquoted. So a new `sqlparser` must not act on any more of them: a word
/// that fails here belongs in `keywords::FOREIGN`.
#[test]
fn keywords_that_postgres_does_not_reserve_are_names() {
    const STATEMENTS: [&str; 3] = [
        "SELECT zz, zz.zz AS zz, abs(zz), count(DISTINCT zz) OVER (PARTITION BY zz ORDER BY zz) \
         FROM zz, zz zz JOIN zz USING (zz) LEFT JOIN (SELECT zz FROM zz) zz ON zz \
         WHERE zz GROUP BY zz HAVING zz ORDER BY zz",
        "WITH zz (zz) AS (SELECT zz FROM zz zz) SELECT CASE zz WHEN zz THEN CAST(zz AS INT) END",
        "INSERT INTO zz (zz) SELECT zz FROM zz ON CONFLICT (zz) DO UPDATE SET zz = zz RETURNING zz",
    ];
    const KNOWN_EXCEPTIONS: [&str; 5] = ["cube", "recursive", "rollup", "set", "unnest"];

    let tree = |sql: &str| match parse(sql, usize::MAX).ok()?.pop()? {
        Statement::Standard(statement) => Some(statement.to_string()),
        _ => None,
    };
    let is_misread = |word: &String| {
        STATEMENTS.iter().any(|sql| {
            tree(&sql.replace("zz", word)) != Some(tree(sql).unwrap().replace("zz", word))
        })
    };
    let words = sqlparser::keywords::ALL_KEYWORDS.iter().map(|word| word.to_ascii_lowercase());
    let names = words.filter(|word| quote_identifier(word) == **word);
    assert_eq!(names.filter(is_misread).collect::<Vec<_>>(), KNOWN_EXCEPTIONS);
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
        let error = parse(sql, usize::MAX).unwrap_err();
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
