"""Assignment mechanisms. Each pairs a way to score residuals with a sampler of arrangements."""

from srperm.design.sample import Sample
from srperm.engine.settings import Settings
from srperm.mechanisms.base import Mechanism
from srperm.mechanisms.stratified import Stratified


def choose_mechanism(sample: Sample, settings: Settings, offers_methods: bool = True) -> Mechanism:
    """The mechanism that the arguments describe. `offers_methods` lets advice name others."""
    return Stratified(sample, settings, offers_methods=offers_methods)
