"""pyarrow reads Hamal's Parquet and Arrow files, and Hamal reads pyarrow's. Started by ./run."""

import os
import subprocess
import tempfile
import unittest
from collections.abc import Callable
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any
from uuid import UUID

import pyarrow as pa
import pyarrow.parquet as pq

ID = UUID("a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11")
WIDE = Decimal("-1234567890123456789012345678.0123456789")

# A SQL expression, and the value that pyarrow must find for it.
OURS = [
    ("true", True),
    ("(-32768)::smallint", -32768),
    ("9223372036854775807", 2**63 - 1),
    ("0.5::real", 0.5),
    ("0.1::float8", 0.1),
    (f"({WIDE})::numeric(38, 10)", WIDE),
    ("1.50::numeric", "1.50"),
    ("'é𝄞'::varchar(2)", "é𝄞"),
    (r"'\x00ff'::bytea", b"\0\xff"),
    ("date '1969-12-31'", date(1969, 12, 31)),
    ("time '23:59:59.999999'", time(23, 59, 59, 999999)),
    ("timestamp '1900-01-01 00:00:00.000001'", datetime(1900, 1, 1, 0, 0, 0, 1)),
    ("timestamptz '2024-01-01 05:30+05:30'", datetime(2024, 1, 1, tzinfo=UTC)),
    (f"'{ID}'::uuid", ID),
    ("'{\"a\":1}'::jsonb", '{"a": 1}'),
    ("ARRAY[1, NULL]", [1, None]),
]

# An Arrow type and value, and the type and text that Hamal must find for it.
THEIRS = [
    (pa.bool_(), False, "boolean", "f"),
    (pa.int8(), -128, "smallint", "-128"),
    (pa.uint32(), 2**32 - 1, "bigint", "4294967295"),
    (pa.uint64(), 2**64 - 1, "numeric", "18446744073709551615"),
    (pa.float32(), 0.1, "real", "0.1"),
    (pa.decimal128(38, 10), WIDE, "numeric", str(WIDE)),
    (pa.decimal256(50, 2), Decimal("1.50"), "numeric", "1.50"),
    (pa.large_string(), "é", "text", "é"),
    (pa.string_view(), "view", "text", "view"),
    (pa.dictionary(pa.int32(), pa.string()), "red", "text", "red"),
    (pa.binary(), b"\0", "bytea", r"\x00"),
    (pa.date32(), date(2024, 2, 29), "date", "2024-02-29"),
    (pa.time32("ms"), time(1, 2, 3, 4000), "time without time zone", "01:02:03.004"),
    (pa.timestamp("ns"), datetime(1969, 7, 20), "timestamp without time zone", "1969-07-20 00:00:00"),
    (pa.timestamp("ms", "+01:00"), 0, "timestamp with time zone", "1970-01-01 00:00:00+00"),
    (pa.duration("us"), timedelta(hours=-25), "interval", "-25:00:00"),
    (pa.uuid(), ID.bytes, "uuid", str(ID)),
    (pa.list_(pa.string()), ["a b", None], "text[]", '{"a b",NULL}'),
]

Writer = Callable[[pa.Table, Path], None]


def hamal(*args: str | Path) -> str:
    return subprocess.check_output([os.environ["HAMAL"], *map(str, args)], text=True)


def write_ipc(open_writer: Callable[..., Any], compression: str | None) -> Writer:
    def write(table: pa.Table, path: Path) -> None:
        options = pa.ipc.IpcWriteOptions(compression=compression)
        with open_writer(path, table.schema, options=options) as writer:
            writer.write_table(table)

    return write


def write_parquet(compression: str | None) -> Writer:
    return lambda table, path: pq.write_table(table, path, compression=compression, row_group_size=1)


class Interchange(unittest.TestCase):
    def setUp(self) -> None:
        self.directory = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def test_pyarrow_reads_ours(self) -> None:
        columns = ", ".join(f"{sql} AS c{at}" for at, (sql, _) in enumerate(OURS))
        query = f"SELECT v.* FROM generate_series(1, 20000) n LEFT JOIN (SELECT {columns}) v ON n % 2 = 1 ORDER BY n"
        readers = {"parquet": pq.read_table, "arrow": lambda path: pa.ipc.open_file(path).read_all()}
        for name, read in readers.items():
            path = self.directory / name
            hamal("-c", f"COPY ({query}) TO '{path}' (FORMAT {name})")
            table = read(path)
            table.validate(full=True)
            for column, (sql, value) in zip(table.columns, OURS, strict=True):
                with self.subTest(format=name, sql=sql):
                    self.assertEqual(len(column), 20000)
                    self.assertEqual(column[-2:].to_pylist(), [value, None])

    def test_we_read_pyarrow_s(self) -> None:
        table = pa.table({f"c{at}": pa.array([value, None], ty) for at, (ty, value, *_) in enumerate(THEIRS)})
        writers = [write_parquet(codec) for codec in ["snappy", "zstd", "gzip", "lz4", "none"]]
        writers += [write_ipc(pa.ipc.new_file, codec) for codec in [None, "lz4", "zstd"]]
        writers += [write_ipc(pa.ipc.new_stream, None)]
        types = ", ".join(f"pg_typeof({name})" for name in table.column_names)
        for number, write in enumerate(writers):
            path, database = self.directory / f"t{number}", self.directory / "db"
            write(table, path)
            hamal("import", database, path)
            found = hamal(database, "-At", "-c", f"SELECT {types} FROM t{number} LIMIT 1", "-c", f"TABLE t{number}")
            expected = [[row[2] for row in THEIRS], [row[3] for row in THEIRS], [""] * len(THEIRS)]
            self.assertEqual([line.split("|") for line in found.splitlines()], expected)


if __name__ == "__main__":
    unittest.main()
