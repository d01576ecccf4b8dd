"""Optimal paths of several species, by Newton minimisation of the action."""
