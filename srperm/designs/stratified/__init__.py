"""Rows or whole clusters, permuted within strata."""
