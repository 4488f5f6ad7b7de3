"""Methods whose p-value is a count in a reference set."""

from abc import abstractmethod

import numpy as np

from srperm.arrays import Bools, Floats, Interval, Ints
from srperm.design.design import Design
from srperm.engine.curve import Distribution
from srperm.engine.decision import Rule
from srperm.engine.inversion import invert
from srperm.engine.randomization import Randomization
from srperm.engine.reference import uniform_draw
from srperm.engine.sampler import Sampler
from srperm.methods.base import Method, Verdict


def in_user_terms(values: Floats, side: int) -> Floats:
    """W as it is; the engine's one-sided ±t² as t."""
    return side * np.sign(values) * np.sqrt(np.abs(values)) if side else values


class CountedMethod(Method):
    """Rejects when few members of the reference set reach the observed statistic."""

    sampler: Sampler

    @abstractmethod
    def distribution(self, null: Floats, side: int) -> Distribution:
        """Every member's statistic at one null."""

    @abstractmethod
    def counts(self, nulls: Floats, side: int, strict: bool = False) -> Ints:
        """How many members tie or beat the observed one at each null; if `strict`, beat it."""

    def standard_error(self, share: float, null: Floats) -> float:
        """The Monte Carlo error of the p-value `share` at one null."""
        return self.sampler.binomial_error(share)

    def rule(self, alpha: float) -> Rule:
        """The decision at this level."""
        uniform = uniform_draw(self.settings.seed) if self.settings.randomized else None
        return Rule(self.sampler.size, alpha, uniform)

    def why_powerless(self, alpha: float, side: int) -> str | None:
        size = self.sampler.size
        if self.is_trivial or self.rule(alpha).most_extreme:
            return None  # A trivial test has said so already.
        remedy = "the design has no more" if self.sampler.exhaustive else "ask for more"
        outcome = "except at random" if self.settings.randomized else "at any null"
        return (
            f"with {size:,} arrangements the p-value is at least 1/{size:,}, which exceeds "
            f"alpha = {alpha:g}, so nothing can be rejected {outcome}; {remedy}."
        )

    def test(self, null: Floats, alpha: float, side: int) -> Verdict:
        distribution, rule = self.distribution(null, side), self.rule(alpha)
        at_least, above = distribution.count(), distribution.count(strict=True)
        values, rank = distribution.values(), rule.size - rule.most_extreme - 1
        critical = in_user_terms(np.partition(values, rank)[rank], side)
        values = in_user_terms(values, side)
        return Verdict(
            statistic=values[0],
            pvalue=at_least / rule.size,
            reject=not rule.accepts(at_least, above),
            critical_value=float(critical),
            null_distribution=values,
            pvalue_se=self.standard_error(at_least / rule.size, null),
            reject_probability=rule.reject_probability(at_least, above),
        )

    def pvalues(self, nulls: Floats, side: int) -> Floats:
        return self.counts(nulls, side) / self.sampler.size

    def accepts(self, nulls: Floats, alpha: float, side: int) -> Bools:
        above = self.counts(nulls, side, strict=True) if self.settings.randomized else None
        return self.rule(alpha).accepts(self.counts(nulls, side), above)


class PermutationMethod(CountedMethod):
    """The Wald statistic of a design, against its rearrangements."""

    def permute(self, design: Design, sampler: Sampler) -> None:
        """Fix the reference set."""
        self.sampler = sampler
        self.randomization = Randomization(design, sampler, self.settings.runner)

    def standard_error(self, share: float, null: Floats) -> float:
        return self.randomization.standard_error(share, null)

    def distribution(self, null: Floats, side: int) -> Distribution:
        return self.randomization.at(null, side)

    def counts(self, nulls: Floats, side: int, strict: bool = False) -> Ints:
        return self.randomization.counts(nulls, side, strict)

    def intervals(self, alpha: float, side: int) -> list[Interval]:
        return invert(self.randomization.curve, self.rule(alpha), side)
