"""Match the rows of two tables by a column of ids, whatever format each was saved in."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from srperm.arrays import Ints
from srperm.data import cells
from srperm.data.columns import Column
from srperm.data.levels import spell
from srperm.data.names import listing
from srperm.notices import InferenceWarning


def match_ids(wanted: Column, found: Column) -> tuple[Ints, str]:
    """For each of the data's rows, the row of a file that has its id, and a note that says so.

    Rows of the data may share an id, as those of a cluster do. Rows of the file may not.
    """
    name = repr(wanted.name)
    wanted_codes, wanted_ids = _ids(wanted, "the data")
    found_codes, found_ids = _ids(found, "the file")
    if len(found_ids) < found_codes.size:
        code = int(np.bincount(found_codes).argmax())
        first, second = (found.place(int(i)) for i in np.flatnonzero(found_codes == code)[:2])
        raise ValueError(
            f"its {name} is {found_ids[code]!r} {first} and again {second}; give each id one row."
        )
    keys = wanted_ids, found_ids
    if set(wanted_ids) != set(found_ids):
        keys = _unpadded(wanted_ids), _unpadded(found_ids)
    position = dict(zip(keys[1], np.argsort(found_codes).tolist(), strict=True))
    if absent := [
        repr(i) for i, key in zip(wanted_ids, keys[0], strict=True) if key not in position
    ]:
        raise ValueError(f"it has no row for the data's {name} {listing(absent, 3)}; add each.")
    known = set(keys[0])
    if extra := [repr(i) for i, key in zip(found_ids, keys[1], strict=True) if key not in known]:
        raise ValueError(
            f"it has {name} {listing(extra, 3)}, which the data lack; remove such rows, or add "
            "them to the data with no outcome."
        )
    shared = ", and rows with one id share a draw" if len(wanted_ids) < wanted_codes.size else ""
    rows = np.array([position[key] for key in keys[0]])[wanted_codes]
    return rows, f"the draws are matched to the data's rows by {name}{shared}."


def _ids(column: Column, where: str) -> tuple[Ints, list[str]]:
    """Codes into the distinct ids, each spelt as it would be in any format."""
    with warnings.catch_warnings():  # A doubtful id shows as a mismatch.
        warnings.simplefilter("ignore", InferenceWarning)
        labels = replace(column, origin=replace(column.origin, value_labels=None)).as_labels()
    if labels.missing is not None and labels.missing.any():
        place = column.place(int(labels.missing.argmax()))
        raise ValueError(f"{column.title} of {where} has no id {place}; fill it in.")
    return labels.values, spell(labels.levels)


def _unpadded(ids: Sequence[str]) -> list[str]:
    """7 for 007, which a format that stores numbers has lost, unless that would merge two ids."""
    plain = [str(int(i)) if cells.looks_like_id(i) else i for i in ids]
    return plain if len(set(plain)) == len(plain) else list(ids)
