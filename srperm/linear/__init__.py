"""Least squares: fixed effects, residuals, and conventional errors."""
