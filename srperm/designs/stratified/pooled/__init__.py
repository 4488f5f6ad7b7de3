"""The pooled sampler, which docs/sampler.md explains and proves exact."""
