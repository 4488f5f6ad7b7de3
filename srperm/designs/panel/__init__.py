"""Whole paths of treatment, permuted among the clusters of a panel."""
