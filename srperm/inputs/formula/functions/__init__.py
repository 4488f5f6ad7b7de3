"""Every function that a formula may call. Any other name is an error."""

import difflib
from collections.abc import Callable
from functools import partial

import numpy as np

from srperm.inputs.formula.functions import bases, categories, numeric, numpy_calls, unlisted
from srperm.inputs.formula.values import Value

Function = Callable[..., Value]

FUNCTIONS: dict[str, Function] = (numeric.FUNCTIONS | categories.FUNCTIONS | bases.FUNCTIONS) | {
    "divmod": partial(unlisted.call, np.divmod)
}

_ONE_MODEL = "it stands for several models; write one formula for each, or list them in a table"
_PANEL = "it needs a panel; sort the rows by period, and write x.groupby(unit).shift(1) for a lag"
_REFUSED = {
    **dict.fromkeys(("sw", "sw0", "csw", "csw0", "mvsw"), _ONE_MODEL),
    **dict.fromkeys(("l", "f", "d", "L", "diff"), _PANEL),
    "offset": "it is an offset; subtract it on the left side, as in y - x ~ t",
    "strata": "strata go after the bar; write y ~ t | school",
    **dict.fromkeys(("cluster", "Error"), "name the column with the option clusters"),
    "Surv": "no method here allows for censoring",
    "sunab": "it is another estimator than the regression's",
}


def find_function(name: str) -> Function:
    """The function, or an error that says why there is none."""
    if found := FUNCTIONS.get(name) or numpy_calls.find_numpy(name):
        return found
    if name in _REFUSED:
        raise ValueError(f"{name}() is not supported, as {_REFUSED[name]}")
    close = difflib.get_close_matches(name.lower(), FUNCTIONS, 1, 0.7)
    hint = f"did you mean {close[0]}()?" if close else "compute it as a column first"
    raise ValueError(f"{name}() is not among the functions that a formula may call; {hint}")
