"""psql, and the `serve` command itself."""

import stat
import subprocess
from collections.abc import Callable
from pathlib import Path

import psycopg
import pytest
from conftest import Server

SCHEMA = """
CREATE TABLE parent (id serial PRIMARY KEY, name varchar(20) NOT NULL UNIQUE, n int CHECK (n > 0));
CREATE TABLE child (id bigint GENERATED ALWAYS AS IDENTITY, p int REFERENCES parent ON DELETE CASCADE);
CREATE INDEX ON child (p DESC) WHERE p > 0;
CREATE VIEW names AS SELECT name FROM parent;
COMMENT ON TABLE parent IS 'has children';
"""


def lines(text: str) -> list[str]:
    return [" ".join(line.split()) for line in text.splitlines()]


def test_listing(server: Server) -> None:
    server.psql(SCHEMA)
    assert server.psql("\\dt\n\\dv\n\\di\n\\dn", "-At").splitlines() == [
        "public|child|table|hamal",
        "public|parent|table|hamal",
        "public|names|view|hamal",
        "public|child_p_idx|index|hamal|child",
        "public|parent_name_key|index|hamal|parent",
        "public|parent_pkey|index|hamal|parent",
        "public|hamal",
    ]
    assert "has children" in server.psql("\\dt+ public.par*\n\\d\n\\ds\n\\l\n\\du")


def test_describing(server: Server) -> None:
    server.psql(SCHEMA)
    printed = lines(server.psql("\\d parent\n\\d+ child\n\\d+ names\n\\d parent_pkey\n\\d parent_id_seq"))
    foreign_key = '"child_p_fkey" FOREIGN KEY (p) REFERENCES parent(id) ON DELETE CASCADE'
    for line in [
        "id | integer | | not null | nextval('parent_id_seq'::regclass)",
        "name | character varying(20) | | not null |",
        '"parent_pkey" PRIMARY KEY, btree (id)',
        '"parent_name_key" UNIQUE CONSTRAINT, btree (name)',
        '"parent_n_check" CHECK (n > 0)',
        f'TABLE "child" CONSTRAINT {foreign_key}',
        foreign_key,
        "id | bigint | | not null | generated always as identity | plain | | |",
        "View definition:",
        'primary key, btree, for table "public.parent"',
        "Owned by: public.parent.id",
    ]:
        assert line in printed


def test_copy(server: Server, tmp_path: Path) -> None:
    rows = "id,note\n" + "".join(f'{n},"line\n{n}, é"\n' for n in range(20000))
    (tmp_path / "in.csv").write_text(rows)
    printed = server.psql(
        "CREATE TABLE t (id int, note text);\n"
        f"\\copy t from '{tmp_path}/in.csv' csv header\n"
        f"\\copy (SELECT * FROM t ORDER BY id) to '{tmp_path}/out.csv' csv header\n"
        "COPY t FROM STDIN;\n-1\t\\N\n\\.\n"
    )
    assert printed == "CREATE TABLE\nCOPY 20000\nCOPY 20000\nCOPY 1\n"
    assert (tmp_path / "out.csv").read_text() == rows


def test_fetching_in_parts(server: Server) -> None:
    assert server.psql("SELECT generate_series(1, 5)", "-At", "-v", "FETCH_COUNT=2").split() == list("12345")


def test_a_generated_password_is_private_and_kept(serve: Callable[..., Server]) -> None:
    first = serve(password="")
    path = first.directory / "password"
    assert str(path) in first.said
    password = path.read_text().strip()
    first.kill()

    second = serve(password="")
    assert second.psql("SELECT 1", "-At", PGPASSWORD=password) == "1\n"
    with pytest.raises(AssertionError, match="password authentication failed"):
        second.psql("SELECT 1", PGPASSWORD="wrong")
    for file in [first.directory, *first.directory.rglob("*")]:
        assert stat.S_IMODE(file.stat().st_mode) & 0o077 == 0, file


def test_a_password_file_and_trust(serve: Callable[..., Server], tmp_path: Path) -> None:
    (tmp_path / "secret").write_text("from a file\r\n")
    server = serve("--password-file", str(tmp_path / "secret"))
    server.psql("SELECT 1", PGPASSWORD="from a file")
    server.kill()
    serve("--trust").psql("SELECT 1", PGPASSWORD="")


def test_tls_with_channel_binding(serve: Callable[..., Server], tmp_path: Path) -> None:
    certificate, key = str(tmp_path / "cert.pem"), str(tmp_path / "key.pem")
    request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=127.0.0.1"]
    subprocess.run([*request, "-out", certificate, "-keyout", key], check=True, capture_output=True)
    server = serve("--tls-cert", certificate, "--tls-key", key)
    strict = {"PGSSLMODE": "verify-full", "PGSSLROOTCERT": certificate, "PGCHANNELBINDING": "require"}
    assert "SSL connection" in server.psql("SELECT 1;\n\\conninfo", **strict)
    with pytest.raises(AssertionError, match="requires TLS"):
        server.psql("SELECT 1", PGSSLMODE="disable")


def test_sigterm_closes_cleanly(serve: Callable[..., Server]) -> None:
    server = serve()
    server.psql("CREATE TABLE t AS SELECT 1 AS n")
    connection = server.connect()
    connection.execute("DELETE FROM t")
    server.process.terminate()
    assert server.process.wait(60) == 0
    with pytest.raises(psycopg.OperationalError):
        connection.commit()
    assert serve().psql("TABLE t", "-At") == "1\n"
