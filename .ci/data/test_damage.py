"""Damaged and hostile files never abort Hamal, even with little memory. Started by ./run.

SEED and ROUNDS choose the mutations, and how many there are of each file.
"""

import base64
import io
import os
import random
import resource
import subprocess
import tempfile
import unittest
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

MEMORY = 1 << 30
SEED, ROUNDS = int(os.environ.get("SEED", "0")), int(os.environ.get("ROUNDS", "300"))

COLUMNS = "n bigint, s text, d numeric, t timestamp, l text[], b bytea, f boolean"
TABLE = pa.table(
    {
        "n": pa.array([None, *range(1, 40)]),
        "s": pa.array([f"word {n % 7}" for n in range(40)]).dictionary_encode(),
        "d": pa.array(range(40), pa.decimal128(20, 2)),
        "t": pa.array(range(40), pa.timestamp("us")),
        "l": pa.array([["a", None, "bc"][: n % 4] for n in range(40)]),
        "b": pa.array([b"x" * n for n in range(40)]),
        "f": pa.array([n % 3 == 0 for n in range(40)]),
    }
)

# Huge and negative numbers, as varints and as words of each byte order, and what ends a field of text.
PATCHES = [b"\xfe\xff\xff\xff\x07", b"\xff\xff\xff\xff\xff\x7f", b"\xff\xff\xff\x7f", b"\x7f\xff\xff\xff", b"\xff" * 8]
PATCHES += [b"\0", b"\x7f", b'"', b"\\", b"\n", b"\r", b"\\.", b"[", b"\\u0000"]


def parquet(table: pa.Table, **options: Any) -> bytes:
    sink = io.BytesIO()
    pq.write_table(table, sink, **options)
    return sink.getvalue()


def ipc(table: pa.Table, open_writer: Callable[..., Any], compression: str | None = None) -> bytes:
    sink = io.BytesIO()
    with open_writer(sink, table.schema, options=pa.ipc.IpcWriteOptions(compression=compression)) as writer:
        writer.write_table(table)
    return sink.getvalue()


def mutate(data: bytes, rng: random.Random) -> bytes:
    mutant = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 4])):
        at = rng.randrange(len(mutant))
        patch = rng.choice(PATCHES) if rng.random() < 0.5 else rng.randbytes(1)
        mutant[at : at + (len(patch) if rng.random() < 0.9 else rng.randrange(3))] = patch
    return bytes(mutant)


def limit_memory() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


class Damage(unittest.TestCase):
    def setUp(self) -> None:
        self.directory = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def hamal(self, *args: str | Path, script: str = "") -> "subprocess.CompletedProcess[bytes]":
        """Runs Hamal, which may fail but must not die."""
        command = [os.environ["HAMAL"], *map(str, args)]
        done = subprocess.run(
            command, input=script.encode(), capture_output=True, preexec_fn=limit_memory, timeout=600, check=False
        )
        self.assertIn(done.returncode, [0, 1, 3], done.stdout[-100:] + done.stderr[-500:])
        self.assertNotIn(b"internal error", done.stderr)
        return done

    def copy(self, files: list[bytes], form: str, columns: str = COLUMNS) -> bytes:
        """Loads each file in turn, and returns the errors."""
        script = f"CREATE TABLE t ({columns});\n"
        for number, data in enumerate(files):
            (self.directory / str(number)).write_bytes(data)
            script += f"SELECT {number}; COPY t FROM '{self.directory}/{number}' (FORMAT {form}); TRUNCATE t;\n"
        done = self.hamal("-Atq", "--keep-going", script=script)
        self.assertEqual(done.stdout.split()[-1], str(len(files) - 1).encode())
        return done.stderr

    def test_mutations(self) -> None:
        deltas = {"n": "DELTA_BINARY_PACKED", "b": "DELTA_BYTE_ARRAY", "l.list.element": "DELTA_LENGTH_BYTE_ARRAY"}
        bare = {"store_schema": False, "write_statistics": False}
        samples = [
            ("parquet", parquet(TABLE, compression="none", use_deprecated_int96_timestamps=True, **bare)),
            ("parquet", parquet(TABLE, compression="none", use_dictionary=False, column_encoding=deltas, **bare)),
            ("parquet", parquet(TABLE, compression="zstd", data_page_version="2.0", **bare)),
            ("parquet", parquet(TABLE, compression="gzip", write_page_checksum=True)),
            ("arrow", ipc(TABLE, pa.ipc.new_file)),
            ("arrow", ipc(TABLE, pa.ipc.new_file, "zstd")),
            ("arrow", ipc(TABLE, pa.ipc.new_stream, "lz4")),
        ]
        source = self.directory / "source"
        source.write_bytes(samples[0][1])
        for form in ["text", "csv", "binary"]:
            load = f"CREATE TABLE t ({COLUMNS}); COPY t FROM '{source}' (FORMAT parquet)"
            samples.append((form, self.hamal("-q", "-c", load, "-c", f"COPY t TO STDOUT (FORMAT {form})").stdout))
        for number, (form, data) in enumerate(samples):
            with self.subTest(sample=number, format=form):
                self.assertEqual(self.copy([data], form), b"")
                rng = random.Random(SEED)
                self.assertIn(b"ERROR", self.copy([mutate(data, rng) for _ in range(ROUNDS)], form))

    def test_json_lines(self) -> None:
        path, rng = self.directory / "t.jsonl", random.Random(SEED)
        sound = b'{"a": 1, "b": "x\\u00e9", "c": [1, {"d": null}], "e": 1.5e3}\n' * 3
        refused = [b'{"a": ' + b"[" * 100_000 + b"]" * 100_000 + b"}", b'{"a":' * 100_000, b'{"a": "\\u0000"}']
        for number, data in enumerate(refused + [mutate(sound, rng) for _ in range(ROUNDS // 10)]):
            path.write_bytes(data)
            done = self.hamal("import", self.directory / "db", path, "--table", f"t{number}")
            self.assertTrue(done.returncode != 0 or data not in refused)

    def test_deep_schemas(self) -> None:
        deep = pa.int32()
        for _ in range(1000):
            deep = pa.struct([("s", deep)])
        schema, footer, stream = pa.schema([("v", deep)]), io.BytesIO(), io.BytesIO()
        pq.ParquetWriter(footer, schema, store_schema=False).close()
        embedded = io.BytesIO()
        with pq.ParquetWriter(embedded, pa.schema([("v", pa.int32())]), store_schema=False) as writer:
            writer.add_key_value_metadata({"ARROW:schema": base64.b64encode(schema.serialize().to_pybytes())})
        stream.write(schema.serialize().to_pybytes())
        for form, data in [("parquet", footer), ("parquet", embedded), ("arrow", stream)]:
            self.assertIn(b"ERROR", self.copy([data.getvalue()], form, "v int"))

    def test_bombs(self) -> None:
        zeros = pa.allocate_buffer(MEMORY * 3 // 4)
        memoryview(zeros).cast("B")[:] = bytes(zeros.size)
        numbers = pa.table({"v": pa.Array.from_buffers(pa.int64(), zeros.size // 8, [None, zeros])})
        self.assertIn(b"out of memory", self.copy([ipc(numbers, pa.ipc.new_stream, "zstd")], "arrow", "v bigint"))
        offsets = pa.array([0, zeros.size], pa.int32()).buffers()[1]
        value = pa.table({"v": pa.Array.from_buffers(pa.binary(), 1, [None, offsets, zeros])})
        page = parquet(value, compression="zstd", use_dictionary=False, write_statistics=False)
        self.assertIn(b"out of memory", self.copy([page], "parquet", "v bytea"))

    def test_a_repeated_value_is_not_unpacked_for_every_row_at_once(self) -> None:
        entry = pa.array(["x" * (2 << 20)])
        table = pa.table({"v": pa.DictionaryArray.from_arrays(pa.array([0] * 1000), entry)})
        files = [("parquet", parquet(table, store_schema=False)), ("arrow", ipc(table, pa.ipc.new_file))]
        for form, data in files:
            self.assertIn(b"violates check", self.copy([data], form, "v text CHECK (v = '')"))


if __name__ == "__main__":
    unittest.main()
