"""Reading and writing the pipeline's Parquet files, with their versioned metadata."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from gss_methods.errors import InputError
from gss_methods.experiment.axes import AXES
from gss_methods.experiment.columns import COLUMNS
from gss_methods.experiment.rows import FORMAT_VERSION
from gss_methods.support.archive import atomic, check_version

METADATA_KEY = b"gss_methods"


def read_table(path: str | Path, columns: list[str] | None = None) -> tuple[Any, dict[str, Any]]:
    """Read a Parquet file as an Arrow table with today's columns, and return our metadata too."""
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            metadata = json.loads(file.metadata.metadata[METADATA_KEY])
            check_version(path, metadata["format_version"], FORMAT_VERSION)
            if metadata["format_version"] < FORMAT_VERSION:
                table = _upgraded(file.read(use_threads=False))
                return table.select(columns or table.column_names), metadata
            return file.read(columns, use_threads=False), metadata
    except FileNotFoundError:
        raise InputError(f"{path} is missing; run again to make it") from None
    except (pa.ArrowException, OSError, KeyError, TypeError) as error:
        raise InputError(
            f"{path} is truncated or damaged ({error}). Delete it and run again to remake it"
        ) from None


def _upgraded(table: Any) -> Any:
    """Add the columns that a table's older format lacked, as nulls where no value is known."""
    wanted = [
        (axis.name, axis.dtype, axis.usual)
        for axis in AXES
        if not axis.pooled or "seed" in table.column_names
    ]
    if "seed" in table.column_names:  # a summary has no seeds
        wanted += [
            (c.name, c.dtype, c.before) for c in COLUMNS if c.source not in ("metric", "derived")
        ]
    for name, dtype, value in wanted:
        if name not in table.column_names:
            same = value in table.column_names
            filled = table[value] if same else pa.array([value] * len(table), dtype)
            table = table.append_column(name, filled)
    return table


def write_table(path: Path, table: Any, metadata: Mapping[str, Any]) -> None:
    ours = {METADATA_KEY: json.dumps({"format_version": FORMAT_VERSION, **metadata})}
    table = table.replace_schema_metadata({**(table.schema.metadata or {}), **ours})
    with atomic(path) as scratch:
        pq.write_table(table, scratch, write_page_checksum=True)


def write_csv(path: Path, table: Any) -> None:
    """Write a pandas table as CSV, with a column for the format's version.

    Text that a spreadsheet would run as a formula gets an apostrophe in front.
    """

    def inert(cell: Any) -> Any:
        risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if risky else cell

    texts = table.select_dtypes(exclude=["number", "bool"]).astype(object).map(inert)
    with atomic(path) as scratch:
        table.assign(**texts, format_version=FORMAT_VERSION).to_csv(scratch, index=False)
