"""A table or files that Spark reads, on a cluster or a local master."""

from __future__ import annotations

import logging
import posixpath
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, ClassVar, Literal, Self, TypeVar

from pydantic import Field, model_validator

from ...errors import DataError
from ..statistics.query import Query
from .base import Reader
from .scratch import scratch_folder
from .spark_files import read_files
from .sql.dialects import SPARK, SPARK_KINDS
from .sql.inputs import column_names
from .sql.reader import SqlReader, SqlSource, driver
from .sql.schema import table_name, typed_columns
from .sql.statement import Table

T = TypeVar("T")

# Whatever a cluster or the caller has set, our session reads our SQL and the files in one way.
DEFAULTS = ("spark.sql.legacy.", "spark.sql.parser.", "spark.sql.ansi.")
SETTINGS = {
    "ansi.enabled": "true",
    "caseSensitive": "false",
    "groupByOrdinal": "true",
    "orderByOrdinal": "true",
    "variable.substitute": "false",  # or ${...} in a key would be replaced
    "constraintPropagation.enabled": "false",
    "decimalOperations.allowPrecisionLoss": "true",
    "icu.caseMappings.enabled": "true",
    "session.timeZone": "UTC",
    "timestampType": "TIMESTAMP_LTZ",
    "files.ignoreCorruptFiles": "false",
    "files.ignoreMissingFiles": "false",
    "sources.partitionColumnTypeInference.enabled": "false",
    "optimizer.metadataOnly": "false",
    "parquet.binaryAsString": "false",
    "parquet.int96AsTimestamp": "true",
    "parquet.int96TimestampConversion": "false",
    "parquet.fieldId.read.enabled": "false",
    "parquet.respectSummaryFiles": "false",
    # These trust a file's least and greatest values, from which writers leave out NaN.
    "parquet.filterPushdown": "false",
    "parquet.aggregatePushdown": "false",
    "orc.filterPushdown": "false",
    "orc.aggregatePushdown": "false",
}
QUIET = ("SQLQueryContextLogger", "DataFrameQueryContextLogger")  # they print errors, cells and all


class SparkSource(SqlSource):
    """A table in Spark's catalog, or Parquet or ORC files."""

    model_config = SqlSource.model_config | {"hide_input_in_errors": True}

    name: ClassVar[str] = "spark"

    path: str | None = Field(None, description="A file, folder, glob or URI that Spark can read.")
    format: Literal["parquet", "orc"] = Field("parquet", description="The format of `path`.")
    table: str | None = Field(
        None, description="A table or view in the catalog, in place of `path`."
    )
    master: str | None = Field(
        None, description="The master, such as local[4]. By default, Spark's own setting."
    )

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if bool(self.path) == bool(self.table):
            raise ValueError("needs either `path` or `table`")
        if self.table:
            table_name(self.table)
        elif ":" in str(self.path).partition("://")[2].rpartition("@")[0]:
            raise ValueError("must not hold credentials: put them in Spark's own configuration")
        return self

    def identity(self) -> dict[str, str]:
        if not self.path:
            return {"table": str(self.table).lower()}
        return {
            "path": self.path.rstrip("/") if "://" in self.path else posixpath.normpath(self.path)
        }

    @contextmanager
    def open(self, folder: Path, queries: Sequence[Query]) -> Iterator[Reader]:
        sessions = driver("pyspark.sql", "spark").SparkSession
        title, names = self.path or f"table {self.table}", column_names(queries)
        with ExitStack() as stack:
            advice = "Check `master`, and that Java 17 or later is installed."
            spark = _guarded(lambda: self._start(sessions, stack), "start", advice)
            advice = "Check `source`. `path` takes Parquet or ORC files of one schema; other "
            advice += "formats need a `table`."
            frame = _guarded(lambda: self._load(spark, folder, names), f"open {title}", advice)
            columns = typed_columns(frame.dtypes, SPARK_KINDS, names, title)
            view = f"lmr_{uuid.uuid4().hex}"
            frame.createTempView(view)

            def run(sql: str) -> Any:
                advice = "Check that no file is damaged. The executors' logs have the details."
                return _guarded(lambda: spark.sql(sql).collect(), f"read {title}", advice)

            yield SqlReader(self, Table(view, columns, title), SPARK, run, queries=queries)

    def _start(self, sessions: Any, stack: ExitStack) -> Any:
        """A session of our own, on the caller's Spark if one is running."""
        try:
            running = sessions.active()  # this thread's session or, failing that, the program's
        except driver("pyspark.errors", "spark").PySparkRuntimeError:
            scratch = stack.enter_context(scratch_folder())
            builder = sessions.builder.appName("lmr-plugin").config("spark.log.level", "OFF")
            builder.config("spark.ui.enabled", "false").config(
                "spark.ui.showConsoleProgress", "false"
            )
            if self.master:
                builder.master(self.master)
            if (self.master or "").startswith("local"):
                builder.config("spark.driver.host", "127.0.0.1")
                builder.config("spark.local.dir", str(scratch))
            running = builder.getOrCreate()
            stack.callback(running.stop)
        for name in QUIET:
            logger = driver("pyspark.logger", "spark").PySparkLogger.getLogger(name)
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        spark = running.newSession()
        for name in spark.conf.getAll:
            if name.startswith(DEFAULTS) and spark.conf.isModifiable(name):
                spark.conf.unset(name)
        for name, value in SETTINGS.items():
            spark.conf.set(f"spark.sql.{name}", value)
        return spark

    def _load(self, spark: Any, folder: Path, names: Sequence[str]) -> Any:
        if self.path:
            return read_files(spark, self.path, self.format, folder, names)
        return spark.table(table_name(str(self.table)).sql("spark"))


def _guarded(work: Callable[[], T], doing: str, advice: str) -> T:
    try:
        return work()
    except DataError:
        raise
    except Exception as error:  # from Spark, Py4J or the socket between them, and may quote cells
        cause = getattr(error, "getCondition", lambda: None)() or type(error).__name__
    raise DataError(f"Spark could not {doing} ({cause}). {advice}")
