"""Formulas in fixest's notation, from text to columns.

`grammar` turns the text into one `tree`, from which `algebra` and `specification` read
the model's terms. `evaluate` computes an expression, `variables` makes typed columns of it,
`frame` keeps the complete rows, and `coding` turns terms into coefficients. No part of a formula
is ever run as Python.
"""
