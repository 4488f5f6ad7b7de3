"""Named columns of one length, from a data frame, a mapping or a file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from srperm.data.columns import Column
from srperm.data.containers import library_of, one_part, read_column
from srperm.data.gather import check_indexes
from srperm.data.names import nearest
from srperm.data.origin import Origin


class Table:
    """A table that reads each column when it is first asked for, so unused ones cost nothing."""

    def __init__(
        self,
        names: Sequence[object],
        n_rows: int,
        read: Callable[[int], Column],
        notes: Sequence[str] = (),
        index: object = None,
    ) -> None:
        self.names = tuple(map(str, names))
        self.n_rows = n_rows
        self.notes = tuple(notes)  # About the table as a whole. Each column carries them too.
        self.index = index  # A pandas frame's, against which other arguments are checked.
        self._keys, self._read = list(names), read
        self._positions: dict[object, list[int]] = {}
        for position, key in enumerate(names):
            self._positions.setdefault(key, []).append(position)
        self._columns: dict[str, Column] = {}

    def column(self, name: str) -> Column:
        """The column as it is stored. One of its views gives it a type."""
        if name not in self._columns:
            column = self._read(self._position(name))
            if column.values.size != self.n_rows or not self.n_rows:
                raise ValueError(
                    f"{column.title} has {column.values.size:,} rows, "
                    f"and the data have {self.n_rows or 'none'}."
                )
            self._columns[name] = replace(column, notes=(*self.notes, *column.notes))
        return self._columns[name]

    def _position(self, name: str) -> int:
        found = self._positions.get(name, [])
        if len(found) > 1:
            raise ValueError(
                f"the data have {len(found)} columns named {name!r}; rename all but one."
            )
        if found:
            return found[0]
        if name in self.names:
            key = self._keys[self.names.index(name)]
            kind = "integer" if hasattr(key, "__index__") else type(key).__name__
            raise ValueError(
                f"the name of column {name} is the {kind} {name}, and not text; give the columns "
                "names that are text, as data.rename(columns=str) does."
            )
        raise ValueError(f"the data have no column {name!r}; {nearest(name, self.names)}")


def as_table(data: object) -> Table:
    """The table in a pandas or polars frame, or in a mapping from names to columns."""
    if isinstance(data, Table):
        return data
    if isinstance(data, Mapping):
        return _from_mapping(data)
    if type(data).__name__ == "LazyFrame":
        raise TypeError("data is a lazy frame; call .collect() on it first.")
    frame: Any = data
    if not (library_of(data) and hasattr(data, "head") and hasattr(data, "columns")):
        raise TypeError(f"data must be a pandas or polars data frame, not {type(data).__name__}.")
    names = list(frame.columns)
    if library_of(data) == "polars":
        return Table(names, len(frame), lambda i: _column(names[i], frame.to_series(i)))
    return Table(names, len(frame), lambda i: _column(names[i], frame.iloc[:, i]), (), frame.index)


def _from_mapping(data: Mapping[Any, Any]) -> Table:
    names, parts = list(data), list(data.values())
    sized = [part for part in parts if hasattr(part, "__len__") and not isinstance(part, str)]
    used: dict[str, Any] = {}

    def read(position: int) -> Column:
        name = names[position]
        used[f"column {name!r}"] = parts[position]
        check_indexes(used)
        return _column(name, one_part(f"column {name!r}", parts[position]))

    return Table(names, len(sized[0]) if sized else 0, read)


def _column(name: str, part: Any) -> Column:
    column = read_column(name, f"column {name!r}", part)
    if column.values.dtype.kind == "U":
        column = read_column(name, column.title, part.astype(object))
    return replace(column, origin=Origin("frame"))
