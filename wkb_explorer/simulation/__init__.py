"""Exact stochastic simulation."""
