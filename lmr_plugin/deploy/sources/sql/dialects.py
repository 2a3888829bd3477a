"""What differs between the engines: their SQL, and how their types are read."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from .schema import Kind

PlaceholderKind = Literal["text", "name", "lines", "relation"]
"""What a placeholder stands for: a string, a column, a query for a text's lines, or the table."""


@dataclass(frozen=True)
class Dialect:
    """What differs between engines.

    Each macro is SQL in the engine's own dialect, over the arguments `a`, `b` and `c`:

    - `as_text(a)`: text that is compared byte for byte, whatever the column's collation
    - `as_double(a)`: the double nearest to a plain numeral, never an error
    - `lower_case(a)`, `composed(a)`: Unicode lower case and normal form C
    - `hexed(a)`, `decoded(a)`: bytes as lower-case hexadecimal, and valid UTF-8 as text
    - `unpriced(a)`: an amount of the type `money` as a numeral, where the engine has that type
    - `fits(a, b)`: whether all of `a` matches the pattern `b`
    - `captured(a, b)`: the one group of the pattern `b`; `swapped(a, b, c)`: replace every match
    - `days_after(a, b)`: the days from date `b` to date `a`
    - `exact_sum(a)`: a sum of integers that cannot overflow; `wide(a)`: an integer of 38 digits
    - `item(a, b)`: integer number `b`, from 1, of those that commas join in `a`; NULL past the end
    - `scrambled(a, b)`: a 64-bit hash of `a` under the seed `b`, the same for all equal values
    """

    name: str
    macros: Mapping[str, str]
    lines: str
    """A query for the lines of the text `a`, as `line` and `place` (from 0)."""
    once: str | None = None
    """Wraps a `{value}` so that the optimiser cannot copy it into each use, which would grow
    exponentially. By default `OFFSET 0` after its subquery does that."""
    reruns: bool = False
    """Whether parts of a query may be run again, and the results of two runs mixed."""
    grouping_sets: bool = False
    """Whether GROUPING SETS takes any number of columns, and is the quickest way to many tables."""


DUCKDB = Dialect(
    "duckdb",
    {
        "as_text": "CAST(a AS TEXT)",
        "as_double": "CAST(a AS DOUBLE)",
        "lower_case": "LOWER(a)",
        "composed": "NFC_NORMALIZE(a)",
        "hexed": "LOWER(HEX(a))",
        "decoded": "DECODE(a)",
        "fits": "REGEXP_MATCHES(a, b)",
        "captured": "REGEXP_EXTRACT(a, b, 1)",
        "swapped": "REGEXP_REPLACE(a, b, c, 'g')",
        "days_after": "a - b",
        "exact_sum": "SUM(a)",
        "wide": "CAST(a AS HUGEINT)",
        "item": "CAST(STRING_SPLIT(a, ',') AS BIGINT[])[b]",
        "scrambled": "HASH(XOR(HASH(a), CAST(b AS UBIGINT)))",
    },
    lines="SELECT line, n - 1 AS place "
    "FROM UNNEST(STRING_SPLIT(a, CHR(10))) WITH ORDINALITY AS t(line, n)",
    grouping_sets=True,
)
DUCKDB_KINDS: dict[str, Kind] = {
    r"U?(TINYINT|SMALLINT|INTEGER)|BIGINT": "integer",
    r"DOUBLE|DECIMAL\((\d|1[0-5]),[1-9]\d*\)": "double",  # these decimals convert exactly enough
    r"FLOAT": "float",
    r"UBIGINT|U?HUGEINT|DECIMAL\(\d+,\d+\)": "numeral",
    r"BOOLEAN": "boolean",
    r"DATE": "date",
    r"TIMESTAMP[A-Z_ ]*": "timestamp",
    r"BLOB": "binary",
    r"VARCHAR|UUID|TIME(_NS| WITH TIME ZONE)?": "text",
}

POSTGRES = Dialect(
    "postgres",
    {
        "as_text": 'CAST(a AS TEXT) COLLATE "C"',
        # A cast that overflows or underflows is an error here.
        "as_double": "CASE WHEN ABS(CAST(a AS NUMERIC)) > 1.797e308 "
        "THEN SIGN(CAST(a AS NUMERIC)) * CAST('Infinity' AS FLOAT8) "
        "WHEN ABS(CAST(a AS NUMERIC)) < 5e-324 THEN 0 ELSE CAST(a AS FLOAT8) END",
        "lower_case": 'LOWER(a COLLATE "und-x-icu") COLLATE "C"',
        "composed": "NORMALIZE(a)",
        "hexed": "ENCODE(a, 'hex')",
        "decoded": "CONVERT_FROM(a, 'UTF8')",
        "unpriced": "CAST(a AS NUMERIC)",
        "fits": "a ~ b",
        "captured": "SUBSTRING(a FROM b)",
        "swapped": "REGEXP_REPLACE(a, b, c, 'g')",
        "days_after": "a - b",
        "exact_sum": "SUM(a)",
        "wide": "CAST(a AS NUMERIC)",
        "item": "(CAST(STRING_TO_ARRAY(a, ',') AS BIGINT[]))[b]",
        "scrambled": "HASH_RECORD_EXTENDED(ROW(a), b)",
    },
    lines="SELECT line, n - 1 AS place "
    "FROM UNNEST(STRING_TO_ARRAY(a, CHR(10))) WITH ORDINALITY AS t(line, n)",
)
POSTGRES_KINDS: dict[str, Kind] = {
    "smallint|integer|bigint": "integer",
    "double precision": "double",
    "real": "float",
    "numeric": "numeral",
    "money": "money",
    "bytea": "binary",
    "boolean": "boolean",
    "date": "date",
    "timestamp.*": "timestamp",
    r"(?!.*\[\]|jsonb?$).*": "text",  # enumerations and the like have names of their own
}

SPARK = Dialect(
    "spark",
    {
        "as_text": "COLLATE(CAST(a AS STRING), UTF8_BINARY)",
        "as_double": "CAST(a AS DOUBLE)",
        "lower_case": "LOWER(a)",
        # Spark has no function for this, but it ships ICU.
        "composed": "REFLECT('com.ibm.icu.text.Normalizer', 'compose', a, FALSE)",
        "hexed": "LOWER(HEX(a))",
        "decoded": "CAST(a AS STRING)",
        "fits": r"a RLIKE CONCAT(b, '\\z')",  # Java's $ also matches before a final line break
        "captured": "REGEXP_EXTRACT(a, b, 1)",
        "swapped": "REGEXP_REPLACE(a, b, c)",
        "days_after": "UNIX_DATE(a) - UNIX_DATE(b)",
        "exact_sum": "SUM(CAST(a AS DECIMAL(38, 0)))",
        "wide": "CAST(a AS DECIMAL(38, 0))",
        "item": "TRY_ELEMENT_AT(CAST(SPLIT(a, ',') AS ARRAY<BIGINT>), b)",
        "scrambled": "XXHASH64(b, a)",
    },
    lines="SELECT POSEXPLODE(SPLIT(a, CHR(10))) AS (place, line)",
    once="CASE WHEN SPARK_PARTITION_ID() >= 0 THEN {value} END",
    reruns=True,
)
SPARK_KINDS: dict[str, Kind] = {
    "(tiny|small|big)?int": "integer",
    "double": "double",
    "float": "float",
    r"decimal\(.*": "numeral",
    "boolean": "boolean",
    "date": "date",
    "timestamp.*": "timestamp",
    "binary": "binary",
    r"string.*|(var)?char\(.*|time\(.*|void": "text",
}
