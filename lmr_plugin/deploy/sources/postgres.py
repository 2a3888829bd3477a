"""A table or view in PostgreSQL."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, ClassVar
from urllib.parse import parse_qsl, unquote, urlsplit

from pydantic import Field, field_validator

from ...errors import DataError
from ..statistics.query import Query
from .base import Reader
from .sql.dialects import POSTGRES, POSTGRES_KINDS
from .sql.inputs import column_names
from .sql.reader import SqlReader, SqlSource, driver
from .sql.schema import table_name, typed_columns
from .sql.statement import Run, Table

SETTINGS = (
    "SET SESSION CHARACTERISTICS AS TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY",
    "SET standard_conforming_strings = on",
    "SET TimeZone = 'UTC'",
    "SET DateStyle = 'ISO, YMD'",
    "SET IntervalStyle = 'postgres'",
    "SET bytea_output = 'hex'",
    "SET extra_float_digits = 1",
    "SET quote_all_identifiers = off",  # or the names of types would come in quotation marks
    "SET transform_null_equals = off",
    "SET array_nulls = on",
    "SET gin_fuzzy_search_limit = 0",  # or a view might give a random part of its rows
    # The functions that we call are the server's own, whatever the user's schemas hold.
    "SELECT set_config('search_path', 'pg_catalog, ' || "
    "COALESCE(NULLIF(current_setting('search_path'), ''), 'pg_temp'), false)",
    "SET jit = off",
    "SET enable_nestloop = off",  # row estimates here are poor, and key lists can be long
)
# Whether a table that we hold was replaced or truncated after our snapshot, and so looks empty.
RELOADED = (
    "SELECT 1 FROM pg_locks LEFT JOIN pg_class ON pg_class.oid = relation "
    "WHERE pid = pg_backend_pid() AND relation IS NOT NULL AND (pg_class.oid IS NULL "
    "OR relfilenode <> 0 AND relfilenode <> pg_relation_filenode(relation))"
)
ADVICE = {
    "UndefinedTable": "Check `table`: it is spelled exactly as stored, letter case included.",
    "InsufficientPrivilege": "Grant this user SELECT on the table.",
    "UndefinedObject": "The server must be built with ICU, and the database encoded in UTF8.",
    "QueryCanceled": "Raise the server's statement_timeout for this user.",
}
SECRETS = ("password", "sslpassword", "oauth_client_secret", "scram_client_key", "scram_server_key")


class PostgresSource(SqlSource):
    """A table or view in PostgreSQL 14 or later."""

    model_config = SqlSource.model_config | {"hide_input_in_errors": True}

    name: ClassVar[str] = "postgres"

    url: str = Field(description="postgresql://host:port/database, with no password.")
    table: str = Field(description="The table or view, as `name` or `schema.name`.")

    @field_validator("url")
    @classmethod
    def _without_secrets(cls, url: str) -> str:
        scheme, _, rest = url.partition("://")
        if scheme not in ("postgres", "postgresql"):
            raise ValueError("must start with postgresql://")
        # Not urlsplit: a password may hold the very characters that end a host.
        if ":" in rest.rpartition("@")[0] or any(f"{s}=" in unquote(rest).lower() for s in SECRETS):
            raise ValueError("must not hold a password: set PGPASSWORD, or use ~/.pgpass")
        try:
            urlsplit(url)
        except ValueError:
            raise ValueError("must look like postgresql://host:port/database") from None
        return url

    @field_validator("table")
    @classmethod
    def _named(cls, table: str) -> str:
        table_name(table)
        return table

    @classmethod
    def claims(cls, options: Mapping[str, Any]) -> bool:
        return "url" in options

    def identity(self) -> dict[str, str]:
        url = urlsplit(self.url)
        place = {
            "host": unquote(url.netloc.rpartition("@")[2]).lower().removesuffix(":5432"),
            "dbname": unquote(url.path.removeprefix("/")),
        }
        named = ("host", "hostaddr", "port", "dbname", "service")
        place |= {key: value for key, value in parse_qsl(url.query) if key in named}
        return {**place, "table": self.table}

    @contextmanager
    def open(self, folder: Path, queries: Sequence[Query]) -> Iterator[Reader]:
        psycopg = driver("psycopg", "postgres")
        title = f"table {self.table}"
        with closing(self._connect(psycopg)) as connection:

            def run(sql: str) -> list[tuple[Any, ...]]:
                try:
                    cursor = connection.execute(sql)
                    return list(cursor.fetchall()) if cursor.description else []
                except (psycopg.Error, UnicodeError) as error:
                    cause = type(error).__name__
                advice = ADVICE.get(cause, "The server's log has the details.")
                raise DataError(f"PostgreSQL could not read {title} ({cause}). {advice}")

            for setting in SETTINGS:
                run(setting)
            relation = table_name(self.table)
            name = relation.sql("postgres")
            _begin(run, name, title)
            columns = typed_columns(
                _schema(run, name), POSTGRES_KINDS, column_names(queries), title
            )
            yield SqlReader(self, Table(relation, columns, title), POSTGRES, run, queries=queries)

    def _connect(self, psycopg: Any) -> Any:
        try:
            return psycopg.connect(self.url, autocommit=True, client_encoding="UTF8")
        except psycopg.Error as error:
            said = str(error)  # it names the user, so only its gist is passed on
        if "password" in said or "role" in said or "pg_hba" in said:
            fix = "The server refused the login. Set PGUSER and PGPASSWORD, or use ~/.pgpass."
        elif "does not exist" in said:
            fix = "The server has no such database. Check `url`."
        else:
            fix = "Check `url`, and that the server is running and can be reached."
        place = self.identity()
        raise DataError(f"Cannot connect to PostgreSQL at {place['host']}/{place['dbname']}. {fix}")


def _begin(run: Run, name: str, title: str) -> None:
    """Start the one transaction in which every statistic sees the same rows.

    Its first SELECT takes the snapshot, to which a table that is truncated later looks empty. So
    the lock that keeps TRUNCATE out comes first.
    """
    run("BEGIN")
    with suppress(DataError):
        run(f"LOCK TABLE {name} IN ACCESS SHARE MODE")
        return
    # A materialized view or a foreign table, or we may read only some columns. Only SELECT locks
    # those: one waits out any reload under way, and the next is checked against its snapshot.
    run("ROLLBACK")
    run(f"SELECT FROM {name} LIMIT 0")
    run("BEGIN")
    run(f"SELECT FROM {name} LIMIT 0")
    if run(RELOADED):
        raise DataError(f"PostgreSQL was reloading {title} just then. Run the command again.")


def _schema(run: Run, name: str) -> list[tuple[str, str]]:
    """Each column's name and type, looking through a domain to the type under it."""
    text = "'" + name.replace("'", "''") + "'"
    rows = run(
        "SELECT attname, format_type(COALESCE(NULLIF(typbasetype, 0), atttypid), NULL) "
        "FROM pg_attribute JOIN pg_type ON pg_type.oid = atttypid "
        f"WHERE attrelid = CAST({text} AS regclass) AND attnum > 0 AND NOT attisdropped"
    )
    return [(name, written) for name, written in rows]
