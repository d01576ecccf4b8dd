"""Formulas: the tree, its parser, derivatives, bounds, printing and evaluation."""
