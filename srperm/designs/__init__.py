"""How X was assigned. A design is a folder here, and a line in `DESIGNS`."""

from collections.abc import Mapping

from srperm.designs.base import Design
from srperm.designs.panel.design import Panel
from srperm.designs.stratified.design import Stratified
from srperm.designs.supplied.design import Supplied
from srperm.inputs.sample import Sample
from srperm.notes import InputError
from srperm.options import Options

DESIGNS: tuple[type[Design], ...] = (Panel, Supplied)  # Beside the default, which is `Stratified`.


def design_for(options: Options, columns: Mapping[str, object]) -> type[Design]:
    """The design that an option or an argument of data asks for."""
    given = vars(options) | dict(columns)
    asked = [design for design in DESIGNS if given.get(design.argument) is not None]
    if len(asked) > 1:
        raise InputError(
            "two designs",
            "period and assignments cannot be combined; to use your own draws in a panel, leave "
            "{--period} out, and adjust for the clusters and the periods as covariates.",
        )
    return asked[0] if asked else Stratified


def choose_design(sample: Sample, options: Options) -> Design:
    """The design of a sample."""
    return design_for(options, vars(sample))(sample, options)
