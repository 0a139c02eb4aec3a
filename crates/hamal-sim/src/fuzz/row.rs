//! Feeds any bytes to the row decoder, by storing them as a row of a table of every type.

use hamal::Database;
use hamal_storage::{Heap, HeapScan, Isolation, Read, RowBatch, RowId, TableId};

use crate::{Failure, Verdict, ensure, rows};

const USES: &[&str] = &[
    "SELECT DISTINCT a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p, q, s, t FROM t ORDER BY q, s, t, g, o",
    "SELECT g * g, g / 3, round(g, 1), sqrt(g), h + h, g::float8 FROM t",
    "SELECT extract(dow FROM k), k + 1, l + o, m + o, n - o, to_char(m, 'IYYY Day'), age(m, k) FROM t",
    "SELECT q -> 'q', q || q, jsonb_pretty(q), r ->> 0, s[1], s || s, t @> t, upper(i), to_json(t.*) FROM t",
];

/// A database with one row to overwrite.
pub struct RowFuzzer {
    database: Database,
    heap: Heap,
    row: RowId,
    /// The row as SQL wrote it: a start for mutations.
    pub sample: Vec<u8>,
}

impl RowFuzzer {
    /// Makes the table.
    pub fn new() -> Verdict<RowFuzzer> {
        let database = Database::open_in_memory()?;
        let before = database.storage().check()?.heaps;
        database.connect()?.execute_batch(
            r#"CREATE TABLE t AS SELECT true AS a, 1::int2 AS b, 2 AS c, 3::int8 AS d, 4::real AS e, 5::float8 AS f,
                 6.5 AS g, 7::numeric(9, 2) AS h, 'eight'::text AS i, '\x09'::bytea AS j, date '2010-10-10' AS k,
                 time '11:11' AS l, timestamp '2012-12-12' AS m, timestamptz '2013-01-13' AS n, interval '14 days' AS o,
                 md5('')::uuid AS p, '{"q": [16]}'::jsonb AS q, '[17]'::json AS r, ARRAY[18, NULL] AS s, ARRAY['t'] AS t"#,
        )?;
        let id = database.storage().check()?.heaps.into_iter().find(|id| !before.contains(id));
        // No other transaction runs, so the name under which it is locked does not matter.
        let heap =
            Heap { table: TableId(7), id: id.ok_or(Failure("the table has no heap".into()))? };
        let (mut txn, mut scan, mut found) =
            (database.storage().transaction(), HeapScan::default(), RowBatch::default());
        txn.begin(Isolation::Snapshot);
        scan.open(heap, Read::Plain);
        ensure!(scan.next(&mut txn, &mut found)?, "the table has no row");
        Ok(RowFuzzer { database, heap, row: found.id(0), sample: found.row(0).to_vec() })
    }

    /// Returns whether the bytes read as a row. It is a failure if they give anything but that or
    /// an error.
    pub fn read(&self, bytes: &[u8]) -> Verdict<bool> {
        let mut txn = self.database.storage().transaction();
        txn.begin(Isolation::Serializable);
        txn.update(self.heap, self.row, bytes)?;
        txn.commit()?;
        crate::without_panic(|| {
            let connection = self.database.connect()?;
            let is_row = rows(&connection, "SELECT * FROM t").is_ok();
            // What was read must also be safe to compute with. Each of these may fail.
            USES.iter().filter(|_| is_row).for_each(|sql| drop(rows(&connection, sql)));
            Ok(is_row)
        })
    }
}
