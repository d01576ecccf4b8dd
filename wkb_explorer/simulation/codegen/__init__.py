"""Writes and compiles the part of a simulator that depends on a model's structure."""
