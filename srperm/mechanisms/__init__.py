"""Assignment mechanisms. Each pairs a way to score residuals with a sampler of arrangements."""

from srperm.design.sample import Sample
from srperm.engine.settings import Settings
from srperm.mechanisms.base import Mechanism
from srperm.mechanisms.panel import Panel
from srperm.mechanisms.stratified import Stratified
from srperm.mechanisms.supplied import Supplied


def choose_mechanism(sample: Sample, settings: Settings, offers_methods: bool = True) -> Mechanism:
    """The mechanism that the arguments describe. `offers_methods` lets advice name others."""
    if settings.assignments is not None and sample.period is not None:
        raise ValueError(
            "period and assignments cannot be combined; to use your own draws in a panel, leave "
            "period out, and adjust for the clusters and the periods as covariates."
        )
    if settings.assignments is not None:
        return Supplied(sample, settings)
    if sample.period is not None:
        return Panel(sample, settings)
    return Stratified(sample, settings, offers_methods=offers_methods)
