"""What panels and supplied assignments do not take, and the p-values that they cannot reach."""

from srperm.design.sample import Sample
from srperm.engine.settings import Settings


def check_one_term(option: str, sample: Sample) -> None:
    """Refuse several treatment terms, and any estimand but the default, beside `option`."""
    terms = (*sample.x.names, *sample.focus.held, *sample.focus.plugged)
    if len(terms) > 1 or sample.moderation is not None:
        call, remedy = sample.call, "build one column that stands for the treatment"
        if call.formula is None:
            remedy += ", and pass any that were not assigned as covariates="
        elif not call.treatment and len(call.tested_columns) > 1:
            remedy = "name it with treatment=, which makes the other terms covariates"
        raise ValueError(
            f"{option} takes one treatment term, but there are several ({', '.join(terms)}); "
            f"{remedy}."
        )
    if sample.estimand != "coefficient":
        raise ValueError(
            f"estimand={sample.estimand!r} cannot be used with {option}; leave estimand out."
        )


def check_sampler(option: str, settings: Settings, allowed: tuple[str, ...]) -> None:
    """Refuse a sampler that cannot serve `option`."""
    if settings.sampler not in allowed:
        raise ValueError(
            f"sampler={settings.sampler!r} cannot be used with {option}; leave sampler out."
        )


def spell_share(count: int, size: int) -> str:
    """A p-value as a fraction and as a number."""
    return f"{count:,}/{size:,} = {count / size:.3g}"
