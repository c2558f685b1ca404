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
    """Version 2 has exact states and no delay. Version 1 also has identical scalar nodes and exact
    costs. What else they lack is not known."""
    known: dict[str, Any] = {"sensor_noise": 0.0, "delay": 0.0}
    wanted = list(COLUMNS if "seed" in table.column_names else known)  # a summary has no seeds
    known |= {"heterogeneity": 0.0, "estimated": False, "cost_error": 0.0}
    known |= {"optimal_cost_error": 0.0}
    same_as = {"states": "nodes", "inputs": "nodes", "outputs": "states"}
    for name in (name for name in wanted if name not in table.column_names):
        filled = pa.repeat(pa.scalar(known.get(name), pa.type_for_alias(COLUMNS[name])), len(table))
        table = table.append_column(name, table[same_as[name]] if name in same_as else filled)
    return table


def write_table(path: Path, table: Any, metadata: Mapping[str, Any]) -> None:
    ours = {METADATA_KEY: json.dumps({"format_version": FORMAT_VERSION, **metadata})}
    table = table.replace_schema_metadata({**(table.schema.metadata or {}), **ours})
    with atomic(path) as scratch:
        pq.write_table(table, scratch, write_page_checksum=True)
