"""Reading a table from a Parquet file."""

from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.compute as pc

from jrates.errors import Fault, InputError
from jrates.io.tables.cells import Cells
from jrates.io.tables.sheet import Sheet
from jrates.limits import MOST_CELLS, MOST_FILE_BYTES, check_limit, check_size


def open_parquet(data: bytes, path: str) -> Sheet:
    """Return the table in the bytes of a Parquet file. Its size is checked before it is read."""
    from pyarrow.parquet import ParquetFile

    with _reporting_damage(path):
        file = ParquetFile(pa.BufferReader(data))
        meta, names = file.metadata, file.schema_arrow.names
        check_size(meta.num_rows, meta.num_columns, path)
        groups = [meta.row_group(k) for k in range(meta.num_row_groups)]
        check_limit(sum(g.total_byte_size for g in groups), MOST_FILE_BYTES, "unpacked bytes", path)
        values = sum(g.column(k).num_values for g in groups for k in range(g.num_columns))
        check_limit(values, MOST_CELLS, "cells", path)
        texts = [f.name for f in file.schema_arrow if f.type in (pa.string(), pa.large_string())]
        file = ParquetFile(pa.BufferReader(data), read_dictionary=texts)

    def load() -> list[Cells]:
        columns, size = [], 0
        with _reporting_damage(path):
            for name in names:
                column = file.read([name], use_threads=False).column(0)
                size += sum(map(_decoded_size, column.chunks))
                check_limit(size, MOST_FILE_BYTES, "unpacked bytes", path)
                column.validate(full=True)
                columns.append(Cells.of_arrow(column))
        return columns

    return Sheet(path, ["" if n.startswith("__index_level_") else n for n in names], load)


def _decoded_size(chunk: pa.Array) -> int:
    """Return the bytes that a chunk takes once its dictionary of strings is expanded."""
    if pa.types.is_dictionary(chunk.type) and chunk.type.value_type in (
        pa.string(),
        pa.large_string(),
    ):
        return pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
    return chunk.nbytes


@contextmanager
def _reporting_damage(path: str) -> Iterator[None]:
    """Report whatever Arrow raises inside the block as a fault of the file."""
    try:
        yield
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, IndexError, OverflowError) as error:
        raise InputError(Fault(f"cannot read this Parquet file: {error}", path)) from None
