"""Formulas: derive them, compare them, evaluate them.

Start at `closed_form`, which derives the infection-free solution. `algebra` decides whether two
formulas are equal, and `evaluate` turns one into numbers.
"""
