"""Optimal paths on networks, in space, and of travelling fronts."""
