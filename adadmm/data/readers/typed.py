"""What the formats with an Arrow schema share: Parquet, ORC and Arrow's own."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pyarrow as pa

from adadmm.data.limits import check_columns
from adadmm.data.readers import arrow
from adadmm.data.readers.base import Chunk, Place, Reader, Wanted
from adadmm.data.readers.spelling import tidy
from adadmm.errors import InputError
from adadmm.text.names import damaged

_UNNAMED_INDEX = "__index_level_"


class TypedReader(Reader):
    """A frame that pandas saved gives the columns that the frame itself would."""

    format: str  # as a message names it

    def adopt(self, schema: pa.Schema) -> None:
        check_columns(self.name, len(schema))
        if len({tidy(name) for name in schema.names}) < len(schema):
            raise InputError(f"{self.name}: two columns have the same name")
        fields = {tidy(field.name): field for field in schema if not field.name.startswith(_UNNAMED_INDEX)}
        self.row_labels, categories = arrow.said_by_pandas(schema)
        self.stored = {name: field.name for name, field in fields.items()}
        self.columns = tuple(fields)
        self.categorical = categories | {name for name, field in fields.items() if pa.types.is_dictionary(field.type)}
        self.strings = frozenset(name for name, field in fields.items() if arrow.is_string(field.type))

    def keep(self, names: Sequence[str]) -> Wanted:
        self.kept = names
        return {}

    def to_read(self, wanted: Wanted) -> list[str]:
        return [self.stored[name] for name in dict.fromkeys((*wanted, *self.kept))]

    def chunk(self, batch: pa.RecordBatch, wanted: Wanted, place: Place, rows_to_come: int) -> Chunk:
        cells = {
            name: arrow.cells(self.name, name, batch.column(self.stored[name]), as_text=as_text)
            for name, as_text in wanted.items()
        }
        kept = {name: batch.column(self.stored[name]) for name in self.kept}
        return Chunk(batch.num_rows, cells, place, rows_to_come, kept=kept)

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except (OSError, pa.ArrowException, UnicodeDecodeError, KeyError) as error:
            if isinstance(error, MemoryError):
                raise
            raise damaged(self.name, self.format, error) from None
