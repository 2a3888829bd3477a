"""Doing what a message about a file says makes the file readable.

The remedies for quotation marks, comments, sheets, formulas and labels are followed where those
are tested.
"""

import gzip
import io
import re
import zipfile

import pandas as pd
import pytest
from support.sources import BY_REGION, ask, parquet, workbook, write_files, zipped

from lmr_plugin.deploy.sources.duckdb import FileSource
from lmr_plugin.errors import DataError

CSV, ROWS = "region\na\nb\n", [["region"], ["a"], ["b"]]
PARQUET = parquet(region=["a", "b"])
pd.DataFrame({"region": ["a", "b"]}).to_stata(STATA := io.BytesIO())

# What the message says, the files and options that get it, and what following it changes.
OPTIONS = [
    ("Set `format: parquet`", {"a.csv": PARQUET}, {}, {"format": "parquet"}),
    ("Set `format: xlsx`", {"a.dta": workbook(a=ROWS)}, {}, {"format": "xlsx"}),
    (
        "Set `format: stata`",
        {"a.zip": zipped({"a.dat": STATA.getvalue()})},
        {},
        {"format": "stata"},
    ),
    ("Narrow `path`", {"a.csv": CSV, "b.parquet": PARQUET}, {}, {"path": "*.csv"}),
    ("give a glob such as", {"d/a.csv": CSV}, {"path": "d"}, {"path": "d/*.csv"}),
    ("remove them", {"a.parquet": PARQUET}, {"label_lines": 1}, {"label_lines": 0}),
    ("remove it", {"a.parquet": PARQUET}, {"comment": "#"}, {"comment": None}),
    ("Lower it", {"a.csv": CSV + "Total\n"}, {"footer_lines": 2}, {"footer_lines": 1}),
    ("set `header_line`", {"a.csv": "Region\nid,region\n1,a\n2,b\n"}, {}, {"header_line": 2}),
    ("set `footer_lines`", {"a.csv": "region,n\na,1\nb,1\nBy us\n"}, {}, {"footer_lines": 1}),
    ("set `label_lines`", {"a.csv": "region,n\nWhere and how\na,1\nb,1\n"}, {}, {"label_lines": 1}),
    ("list its columns as `header`", {"a.csv": "a\nb\n"}, {}, {"header": ["region"]}),
    ("set `separator`", {"a.csv": "a:1\nb:1\n"}, {"header": ["region", "n"]}, {"separator": ":"}),
    (
        "Set `encoding`",
        {"a.csv": "region,é\na,1\nb,1\n"},
        {"encoding": "ascii"},
        {"encoding": None},
    ),
    ("set `quoted: true`", {"a.csv": 'region,n\na,"x\nb,1\ny"\nb,1\n'}, {}, {"quoted": True}),
    (
        "set `on_invalid: skip`",
        {"a.jsonl": '{"region": "a"}\n{"region": "b"}', "b.jsonl": "{}"},
        {},
        {"on_invalid": "skip"},
    ),
]
# What the message says, the files that get it, and the files that following it leaves.
FILES = [
    ("name that ends in .zip", {"a.csv": zipped({"a": CSV})}, {"a.zip": zipped({"a": CSV})}),
    ("Unpack it first", {"a.parquet.gz": gzip.compress(PARQUET)}, {"a.parquet": PARQUET}),
    ("Unpack it, and name", {"a.zip": zipped({"a.csv": CSV}, zipfile.ZIP_LZMA)}, {"a.csv": CSV}),
    (
        "Copy it again",
        {"a.gz": gzip.compress(CSV.encode())[:-9]},
        {"a.gz": gzip.compress(CSV.encode())},
    ),
    ("Export it again", {"a.csv": CSV.encode("utf-16")[:-1]}, {"a.csv": CSV.encode("utf-16")}),
    ("Rename all but one", {"a.csv": "region,region\na,a\n"}, {"a.csv": "region,x\na,a\nb,a\n"}),
    (
        "Rename one of them",
        {"region=a/region=b/a.csv": "n\n1\n"},
        {"region=a/x=b/a.csv": "n\n1\n", "b.csv": "region\nb\n"},
    ),
    (
        "with the same schema",
        {"a.pq": PARQUET, "b.pq": parquet(region=[1])},
        {"a.pq": PARQUET, "b.pq": parquet(region=["1"])},
    ),
    (
        "Write it as JSON Lines",
        {"a.json": '[{"region": "a"}]'},
        {"a.json": '{"region": "a"}\n{"region": "b"}'},
    ),
]
CASES = [(said, (files, old), (files, old | new)) for said, files, old, new in OPTIONS]
CASES += [(said, (before, {}), (after, {})) for said, before, after in FILES]


@pytest.mark.slow
@pytest.mark.parametrize(("said", "before", "after"), CASES, ids=[case[0] for case in CASES])
def test_following_the_message_reads_the_file(tmp_path, said, before, after):
    def answer(folder, files, options):
        write_files(folder, files)
        return ask(FileSource(**{"path": "**/*"} | options), folder, BY_REGION)

    with pytest.raises(DataError, match=re.escape(said)):
        answer(tmp_path / "before", *before)
    assert answer(tmp_path / "after", *after) == {"a": 1, "b": 1}
