"""Real databases, each started for one use. The servers listen only on a socket in a temporary folder."""

import contextlib
import os
import re
import shutil
import sqlite3
import subprocess
import tempfile
import time

# A column has the first of these types that all its cells fit. Single precision holds 4 digits.
TYPES = {
    "INTEGER": r"-?(0|[1-9]\d{0,8})",
    "REAL": r"-?\d{1,2}(\.\d{1,2})?|NaN",
    "DOUBLE PRECISION": r"-?(0|[1-9]\d*)(\.\d+)?(e-?\d+)?|NaN",
    "DATE": r"\d{4}-\d\d-\d\d",
    "BOOLEAN": r"TRUE|FALSE",
}


def column_type(cells, has_nan):
    def fits(pattern):
        return all(
            re.fullmatch(pattern, cell) and (has_nan or cell != "NaN") for cell in cells if cell
        )

    return next((name for name, pattern in TYPES.items() if fits(pattern)), "TEXT")


class Database:
    def __init__(self, connection, mark="?", quote='"', names=None, has_nan=True):
        self.cursor, self.mark, self.quote = connection.cursor(), mark, quote
        self.names, self.has_nan = names or {}, has_nan

    def typed(self, header, rows, is_typed):
        """A typed column has no empty text, so that becomes NULL. Every other cell goes in as it is."""
        kinds = [
            column_type(cells, self.has_nan) if is_typed else "TEXT"
            for cells in zip(*rows, strict=True)
        ]

        def value(cell, kind):
            return (
                cell if kind == "TEXT" else {"": None, "TRUE": True, "FALSE": False}.get(cell, cell)
            )

        columns = [
            f"{self.quote}{name}{self.quote} {self.names.get(kind, kind)}"
            for name, kind in zip(header, kinds, strict=True)
        ]
        return ["place INTEGER", *columns], [
            [at, *map(value, row, kinds)] for at, row in enumerate(rows)
        ]

    def load(self, header, rows, is_typed):
        columns, rows = self.typed(header, rows, is_typed)
        self.cursor.execute("DROP TABLE IF EXISTS policies")
        self.cursor.execute(f"CREATE TABLE policies ({', '.join(columns)})")
        marks = f"({', '.join([self.mark] * len(columns))})"
        cells = [cell for row in rows for cell in row]
        self.cursor.execute(f"INSERT INTO policies VALUES {', '.join([marks] * len(rows))}", cells)

    def query(self, text):
        self.cursor.execute(text)
        return self.cursor.fetchall()


class Spark(Database):
    def __init__(self, session):
        self.session, self.quote, self.has_nan = session, "`", True
        self.names = {"TEXT": "STRING", "DOUBLE PRECISION": "DOUBLE"}

    def load(self, header, rows, is_typed):
        columns, rows = self.typed(header, rows, is_typed)
        texts = [[None if cell is None else str(cell) for cell in row] for row in rows]
        frame = self.session.createDataFrame(
            texts, ", ".join(f"`{name}` STRING" for name in ["place", *header])
        )
        casts = ["CAST({0} AS {1}) AS {0}".format(*column.rsplit(" ", 1)) for column in columns]
        frame.selectExpr(*casts).localCheckpoint().createOrReplaceTempView("policies")

    def query(self, text):
        return [tuple(row) for row in self.session.sql(text).collect()]


@contextlib.contextmanager
def server(commands, connect, refusal):
    """Runs the commands in turn in an empty folder, the last as a server. Neither server will run as root."""
    user = "nobody" if os.getuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        if user:
            shutil.chown(folder, user)
        *first, last = ([part.format(folder) for part in command.split()] for command in commands)
        options = {"user": user, "cwd": folder, "stdout": log, "stderr": log}
        failed = any(
            subprocess.run(command, check=False, **options).returncode for command in first
        )
        with subprocess.Popen(last, **options) as process:
            try:
                while not failed and process.poll() is None:
                    try:
                        connection = connect(folder)
                    except refusal:
                        time.sleep(0.1)
                        continue
                    with contextlib.closing(connection):
                        yield connection
                    return
                log.seek(0)
                raise RuntimeError(log.read())
            finally:
                process.terminate()


@contextlib.contextmanager
def start(name):
    if name == "sqlite":
        yield Database(sqlite3.connect(":memory:"), has_nan=False)
    elif name == "duckdb":
        import duckdb

        yield Database(duckdb.connect(config={"autoinstall_known_extensions": False}))
    elif name == "postgresql":
        import psycopg

        def connect(folder):
            return psycopg.connect(
                host=folder, user="plan", dbname="postgres", autocommit=True, options="-c jit=off"
            )

        commands = [
            "initdb -D {}/data -U plan -A trust -E UTF8 --no-sync",
            "postgres -D {0}/data -k {0} -c listen_addresses= -c fsync=off",
        ]
        with server(commands, connect, psycopg.OperationalError) as connection:
            yield Database(connection, "%s")
    elif name in ("mysql", "mariadb"):
        import pymysql

        def connect(folder):
            return pymysql.connect(
                unix_socket=f"{folder}/socket", user="root", charset="utf8mb4", autocommit=True
            )

        serve = " --no-defaults --datadir={0}/data --socket={0}/socket --skip-networking"
        commands = {
            "mysql": [
                "mysqld --no-defaults --datadir={}/data --initialize-insecure",
                f"mysqld{serve} --mysqlx=OFF",
            ],
            "mariadb": ["mkdir {}/data", f"mariadbd{serve} --skip-grant-tables"],
        }
        with server(commands[name], connect, pymysql.OperationalError) as connection:
            connection.cursor().execute("CREATE DATABASE book CHARACTER SET utf8mb4")
            connection.select_db("book")
            yield Database(connection, "%s", "`", {"REAL": "FLOAT"}, has_nan=False)
    else:
        from pyspark.sql import SparkSession

        builder = SparkSession.builder.master("local[1]").config("spark.ui.enabled", False)
        with builder.config("spark.driver.host", "127.0.0.1").getOrCreate() as session:
            yield Spark(session)
