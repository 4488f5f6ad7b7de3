"""Formulas in fixest's notation, from text to columns.

`tokens` and `grammar` turn the text into one `tree`. `terms` and `notation` read the model's terms
from it, `evaluate` computes their factors, and `frame` keeps the complete rows and codes the terms.
No part of a formula is ever run as Python.
"""
