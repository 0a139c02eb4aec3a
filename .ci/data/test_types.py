"""Each Parquet and Arrow type, as pyarrow and DuckDB write it, arrives as its value or is refused. Started by ./run."""

import os
import subprocess
import tempfile
import unittest
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

REFUSED = None
NINES = "9" * 38

# An Arrow type, a value, and the text that Hamal must find for it.
ARROW: list[tuple[Any, Any, str | None]] = [
    (pa.uint8(), 255, "255"),
    (pa.uint16(), 65535, "65535"),
    (pa.uint32(), 2**32 - 1, "4294967295"),
    (pa.uint64(), 2**64 - 1, "18446744073709551615"),
    (pa.int64(), -(2**63), "-9223372036854775808"),
    (pa.float16(), -65504.0, "-65504"),
    (pa.float64(), float("-inf"), "-Infinity"),
    (pa.decimal32(9, 9), Decimal("-0.999999999"), "-0.999999999"),
    (pa.decimal64(18, 0), Decimal(NINES[:18]), NINES[:18]),
    (pa.decimal128(38, 38), Decimal(f"-0.{NINES}"), f"-0.{NINES}"),
    (pa.decimal256(76, 0), Decimal(NINES), NINES),
    (pa.decimal256(76, 0), Decimal(NINES + "0"), REFUSED),
    (pa.decimal256(76, 40), Decimal(f"0.{NINES}9"), REFUSED),
    (pa.date32(), -719162, "0001-01-01"),
    (pa.date32(), -(2**30), REFUSED),
    (pa.date64(), -86_400_000, "1969-12-31"),
    (pa.time32("s"), 86399, "23:59:59"),
    (pa.time64("ns"), 1_001, "00:00:00.000001"),
    (pa.timestamp("s"), 253402300799, "9999-12-31 23:59:59"),
    (pa.timestamp("ms"), 2**62, REFUSED),
    (pa.timestamp("us", "Asia/Tokyo"), -1, "1969-12-31 23:59:59.999999+00"),
    (pa.timestamp("ns", "UTC"), -(2**63) + 808, "1677-09-21 00:12:43.145225+00"),
    (pa.duration("s"), -90000, "-25:00:00"),
    (pa.duration("s"), 2**62, REFUSED),
    (pa.duration("ns"), 1_000, "00:00:00.000001"),
    (pa.null(), None, ""),
    (pa.string(), "a\0b", REFUSED),
    (pa.json_(), '{"a": 1}', '{"a": 1}'),
    (pa.binary(3), b"abc", r"\x616263"),
    (pa.dictionary(pa.int8(), pa.int64()), 2**40, "1099511627776"),
    (pa.dictionary(pa.uint16(), pa.binary()), b"a", r"\x61"),
    (pa.list_(pa.uint64()), [2**64 - 1, None], "{18446744073709551615,NULL}"),
    (pa.large_list(pa.duration("ms")), [1500], "{00:00:01.5}"),
    (pa.list_(pa.string(), 2), ["a", None], "{a,NULL}"),
    (pa.list_(pa.list_(pa.int8())), [[1]], REFUSED),
    (pa.struct([("a", pa.int8())]), {"a": 1}, REFUSED),
    (pa.map_(pa.string(), pa.int8()), [("a", 1)], REFUSED),
]

# A DuckDB expression, and the type and text that Hamal must find for it.
DUCKDB = [
    ("INTERVAL '14 months 3 days 1000 hours'", "interval|1 year 2 mons 3 days 1000:00:00"),
    ("[INTERVAL '1 month', NULL]", 'interval[]|{"1 mon",NULL}'),
    ("'b'::ENUM('a', 'b')", "text|b"),
    ("'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'::uuid", "uuid|a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"),
    ("'[1]'::json", "json|[1]"),
    ("-1.5::decimal(4, 1)", "numeric|-1.5"),
    ("-1.5::decimal(18, 3)", "numeric|-1.500"),
    ("18446744073709551615::ubigint", "numeric|18446744073709551615"),
    ("'-infinity'::date", "date|-infinity"),
    ("'-infinity'::timestamp", "timestamp without time zone|-infinity"),
    ("'infinity'::timestamptz", "timestamp with time zone|infinity"),
    ("'0044-03-15 (BC)'::timestamp_ms", "timestamp without time zone|0044-03-15 00:00:00 BC"),
]

# An expression of Hamal's, and the text that DuckDB must find for it.
OURS = [
    ("'infinity'::date", "infinity"),
    ("'infinity'::timestamp", "infinity"),
    ("'-infinity'::date", "-infinity"),
    ("'-infinity'::timestamp", "-infinity"),
    ("timestamp '0044-03-15 BC'", "0044-03-15 (BC) 00:00:00"),
    ("(-1200)::numeric(3, -2)", "-1200"),
    ("ARRAY['a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'::uuid]", "[a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11]"),
    ("0.00012::numeric(2, 5)", ".00012"),
    ("'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'::uuid", "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"),
]


class Types(unittest.TestCase):
    def setUp(self) -> None:
        self.directory = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.file = self.directory / "t"

    def hamal(self, *args: str | Path) -> str | None:
        done = subprocess.run([os.environ["HAMAL"], *map(str, args)], capture_output=True, text=True, check=False)
        self.assertIn(done.returncode, [0, 1], done.stderr)
        return done.stdout.removesuffix("\n") if done.returncode == 0 else REFUSED

    def imported(self, columns: str = "v") -> str | None:
        database = self.directory / "db"
        if self.hamal("import", database, self.file) is REFUSED:
            return REFUSED
        return self.hamal(database, "-Atq", "-c", f"SELECT {columns} FROM t", "-c", "DROP TABLE t")

    def test_arrow_s_types(self) -> None:
        for ty, value, expected in ARROW:
            table = pa.table({"v": pa.array([value], ty)})
            with self.subTest(type=ty, format="parquet"):
                pq.write_table(table, self.file, store_decimal_as_integer=True)
                self.assertEqual(self.imported(), expected)
            with self.subTest(type=ty, format="arrow"):
                with pa.ipc.new_file(self.file, table.schema) as writer:
                    writer.write_table(table)
                self.assertEqual(self.imported(), expected)

    def test_int96(self) -> None:
        for moment in [datetime.min, datetime.max, datetime.fromisoformat("1969-12-31 23:59:59.123456")]:
            for zone, suffix in [(None, ""), ("UTC", "+00")]:
                with self.subTest(moment=moment, zone=zone):
                    table = pa.table({"v": pa.array([moment, None], pa.timestamp("us", zone))})
                    pq.write_table(table, self.file, use_deprecated_int96_timestamps=True)
                    self.assertEqual(self.imported(), f"{moment}{suffix}\n")

    def test_we_read_duckdb_s(self) -> None:
        for expression, expected in DUCKDB:
            for version in ["V1", "V2"]:
                with self.subTest(expression=expression, version=version):
                    duckdb.sql(
                        f"COPY (SELECT {expression} AS v) TO '{self.file}' (FORMAT parquet, PARQUET_VERSION {version})"
                    )
                    self.assertEqual(self.imported("pg_typeof(v), v"), expected)

    def test_duckdb_reads_ours(self) -> None:
        for expression, expected in OURS:
            with self.subTest(expression=expression):
                self.hamal("-c", f"COPY (SELECT {expression} AS v) TO '{self.file}' (FORMAT parquet)")
                found = duckdb.execute(f"SELECT v::text FROM read_parquet('{self.file}')").fetchall()
                self.assertEqual(found, [(expected,)])


if __name__ == "__main__":
    unittest.main()
