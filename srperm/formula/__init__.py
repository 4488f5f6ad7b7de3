"""Formulas in fixest's notation, from text to columns.

`tokens` and `grammar` turn the text into one `tree`, from which `terms` and `specification` read
the model. `evaluate` computes an expression, `variables` makes typed columns of it, `frame` keeps
the complete rows, and `coding` turns terms into coefficients. Nothing is ever run as Python.
"""
