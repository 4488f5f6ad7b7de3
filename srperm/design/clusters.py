"""Check that clusters could have been assigned whole."""

from srperm.design.advice import advise_on_split_cluster, advise_on_varying_cluster
from srperm.design.groups import Groups
from srperm.design.sample import Sample


def check_clusters(sample: Sample, strata: Groups) -> None:
    """Refuse a cluster in which X varies, or that lies in several strata."""
    if sample.clusters is None or sample.cluster_ids is None:
        return
    codes = sample.clusters.codes
    leader = sample.clusters.first_rows()[codes]
    for name, values in zip(sample.assigned.names, sample.assigned.values, strict=True):
        if (varies := values != values[leader]).any():
            raise ValueError(
                f"{name!r} varies inside cluster "
                f"{sample.cluster_ids.show(codes[varies.argmax()])}, "
                "but clusters are permuted whole, so X must be constant within each"
                f"{advise_on_varying_cluster(sample)}."
            )
    if (varies := strata.codes != strata.codes[leader]).any():
        raise ValueError(
            f"cluster {sample.cluster_ids.show(codes[varies.argmax()])} spans several strata of "
            f"{', '.join(sample.control_names)}; controls must be constant within a cluster, and "
            f"cluster ids must not repeat across strata{advise_on_split_cluster(sample)}."
        )
