"""A `hamal serve` on a free loopback port, and the ways to reach it."""

import os
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import psycopg
import pytest

PASSWORD = "open sesame"


class Server:
    """A server process. It is listening by the time it has been made."""

    def __init__(self, directory: Path, *flags: str, password: str = PASSWORD) -> None:
        self.directory = directory
        self.password = password
        self.process = subprocess.Popen(
            [os.environ["HAMAL"], "serve", directory, "--listen", "127.0.0.1:0", *flags],
            env={**os.environ, "HAMAL_PASSWORD": password},
            stderr=subprocess.PIPE,
            text=True,
        )
        self.said = ""
        for line in self.process.stderr or ():
            self.said += line
            if "listening on" in line:
                self.port = int(line.rsplit(":", 1)[1])
                return
        raise RuntimeError(f"the server did not start: {self.said}")

    def environment(self, **more: str) -> dict[str, str]:
        """The variables that point libpq here, and nowhere else."""
        kept = {name: value for name, value in os.environ.items() if not name.startswith("PG")}
        ours = {"PGHOST": "127.0.0.1", "PGPORT": str(self.port), "PGPASSWORD": self.password}
        return {**kept, **ours, "PGUSER": "anyone", "PGDATABASE": "anything", **more}

    def run(self, *command: str | Path, stdin: str = "", **variables: str) -> str:
        """Runs a client that must succeed, and returns all that it printed."""
        done = subprocess.run(
            command,
            env=self.environment(**variables),
            input=stdin,
            check=False,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=120,
        )
        assert done.returncode == 0, done.stdout
        return done.stdout

    def psql(self, script: str, *flags: str, **variables: str) -> str:
        return self.run("psql", "-Xw", "-v", "ON_ERROR_STOP=1", *flags, stdin=script, **variables)

    def connect(self, **options: Any) -> psycopg.Connection[Any]:
        return psycopg.connect(host="127.0.0.1", port=self.port, user="anyone", password=self.password, **options)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()


@pytest.fixture
def serve(tmp_path: Path) -> Iterator[Callable[..., Server]]:
    """Starts servers, all on one database."""
    started: list[Server] = []

    def start(*flags: str, password: str = PASSWORD) -> Server:
        started.append(Server(tmp_path / "db", *flags, password=password))
        return started[-1]

    yield start
    for server in started:
        server.kill()


@pytest.fixture
def server(serve: Callable[..., Server]) -> Server:
    return serve()
