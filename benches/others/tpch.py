"""TPC-H on DuckDB and then on Hamal, from the tables and queries that `hamal-bench` writes."""

import math
import statistics
import subprocess
from contextlib import closing
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from engines import Duckdb, Rows
from workloads import timed

SECONDS = {"s": 1.0, "ms": 1e-3, "µs": 1e-6}


def duckdb_mean(bench: Path, scale: float, rounds: int) -> float:
    """The geometric mean of the queries' medians. There are no indexes, which DuckDB does not want."""
    with TemporaryDirectory() as name, closing(Duckdb(Path(name), "2GiB")) as connection:
        files = Path(name)
        subprocess.run([bench, "tpch", "--scale", str(scale), "--export", files], check=True)
        connection.run((files / "tables.sql").read_text())
        for table in files.glob("*.tbl"):
            connection.run(f"COPY {table.stem} FROM '{table}' (DELIMITER '|', HEADER false)")
            table.unlink()
        connection.run("CHECKPOINT")
        medians = []
        for query in files.glob("*.sql"):
            if query.stem.isdigit():
                sql, reference = query.read_text(), query.with_suffix(".answer")
                rows = connection.run(sql)
                if query.stem == "11":
                    # The reference has lost the last two digits of each key.
                    rows = [(str(key)[:-2], value) for key, value in rows]
                if reference.exists() and not agrees(rows, reference.read_text()):
                    raise SystemExit(f"DuckDB's answer to Q{query.stem} is not the reference")
                medians.append(statistics.median(timed(partial(connection.run, sql)) for _ in range(rounds)))
    return statistics.geometric_mean(medians)


def agrees(rows: Rows, reference: str) -> bool:
    """The reference pads its values, and rounds numbers to two decimals."""

    def same(value: str, text: str) -> bool:
        try:
            return math.isclose(float(value), float(text), rel_tol=1e-7, abs_tol=0.01)
        except ValueError:
            return value.strip() == text.strip()

    lines = [line.split("|") for line in reference.splitlines()]
    return [len(row) for row in rows] == [len(line) for line in lines] and all(
        same(str(value), text) for row, line in zip(rows, lines) for value, text in zip(row, line)
    )


def hamal_mean(bench: Path, scale: float, rounds: int, keep: Path | None) -> float:
    command = [str(bench), "tpch", "--alone", "--scale", str(scale), "--rounds", str(rounds)]
    command += ["--keep", str(keep)] if keep else []
    table = subprocess.run(command, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout
    number, unit = table.splitlines()[-1].split("|")[2].split()
    return float(number) * SECONDS[unit]
