"""Reading and writing the pipeline's Parquet files, with their versioned metadata."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from gss_methods.archive import atomic, check_version
from gss_methods.errors import InputError
from gss_methods.experiment.rows import FORMAT_VERSION, METADATA_KEY


def read_table(path: str | Path, columns: list[str] | None = None) -> tuple[Any, dict[str, Any]]:
    """An Arrow table and our metadata."""
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            metadata = json.loads(file.metadata.metadata[METADATA_KEY])
            check_version(path, metadata["format_version"], FORMAT_VERSION)
            return file.read(columns, use_threads=False), metadata
    except FileNotFoundError:
        raise InputError(f"{path} is missing; run again to make it") from None
    except (pa.ArrowException, OSError, KeyError, TypeError) as error:
        raise InputError(
            f"{path} is truncated or damaged ({error}). Delete it and run again to remake it"
        ) from None


def write_table(path: Path, table: Any, metadata: Mapping[str, Any]) -> None:
    ours = {METADATA_KEY: json.dumps({"format_version": FORMAT_VERSION, **metadata})}
    table = table.replace_schema_metadata({**(table.schema.metadata or {}), **ours})
    with atomic(path) as scratch:
        pq.write_table(table, scratch, write_page_checksum=True)
