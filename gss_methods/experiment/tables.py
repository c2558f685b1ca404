"""Reading and writing the pipeline's Parquet files, with their versioned metadata."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from gss_methods.archive import atomic, check_version
from gss_methods.errors import InputError
from gss_methods.experiment.rows import COLUMNS, FORMAT_VERSION, METADATA_KEY


def read_table(path: str | Path, columns: list[str] | None = None) -> tuple[Any, dict[str, Any]]:
    """An Arrow table and our metadata."""
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            metadata = json.loads(file.metadata.metadata[METADATA_KEY])
            check_version(path, metadata["format_version"], FORMAT_VERSION)
            if metadata["format_version"] == 1 and "seed" in file.schema_arrow.names:
                table = _rows_of_version_1(file.read(use_threads=False))
                return table.select(columns or table.column_names), metadata
            return file.read(columns, use_threads=False), metadata
    except FileNotFoundError:
        raise InputError(f"{path} is missing; run again to make it") from None
    except (pa.ArrowException, OSError, KeyError, TypeError) as error:
        raise InputError(
            f"{path} is truncated or damaged ({error}). Delete it and run again to remake it"
        ) from None


def _rows_of_version_1(table: Any) -> Any:
    """Its plants have identical scalar nodes, and its costs are exact. The rest is not known."""
    known = {"heterogeneity": 0.0, "estimated": False, "cost_error": 0.0, "optimal_cost_error": 0.0}
    for name in (name for name in COLUMNS if name not in table.column_names):
        filled = pa.repeat(pa.scalar(known.get(name), pa.type_for_alias(COLUMNS[name])), len(table))
        table = table.append_column(
            name, table["nodes"] if name in ("states", "inputs") else filled
        )
    return table


def write_table(path: Path, table: Any, metadata: Mapping[str, Any]) -> None:
    ours = {METADATA_KEY: json.dumps({"format_version": FORMAT_VERSION, **metadata})}
    table = table.replace_schema_metadata({**(table.schema.metadata or {}), **ours})
    with atomic(path) as scratch:
        pq.write_table(table, scratch, write_page_checksum=True)
