"""Decoding files, as people save them, into a table of the embedded engine.

Privacy needs one property of this package: **it works row by row**. What a row becomes depends on
that row, on the configuration, and on the parts of the file that are nobody's data (its header,
its columns' formats, its declared labels and footer). So adding one person's rows adds rows to the
table and changes no other. Where one row could change how another is read, as a stray quotation
mark can, the run stops, whatever `on_invalid` says. Rows that share a merged cell count as each
holding that cell. Warnings may depend on anything, since only the operator sees them.

`tests/deploy/sources/test_one_more_person.py` tests this from files to aggregates,
`tests/deploy/sources/files/test_row_by_row.py` on the decoded rows themselves, and `test_plain.py`
beside it tests that the fast path for CSV gives the same rows as the slow one.

`sources/duckdb.py` calls the modules here in this order:

- `wanted` says which columns the queries read, and `formats` what kind of file each path is.
- `parquet` makes a view of Parquet files, which are read in place.
- `csv_rows`, `jsonlines`, `xlsx` and `stat_packages` turn the other formats into rows of text, with
  the help of `decoding` (bytes to text), `layout` (headers), `plain_csv` and `stat_dates`.
- `staging` loads those rows into the `engine`.
"""
