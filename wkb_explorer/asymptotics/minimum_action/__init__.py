"""Optimal paths (instantons) by the minimum action method: Newton minimisation of ∫ L dt.

The least action from an attractor to a point is the Freidlin-Wentzell quasi-potential there, which
solves the Hamilton-Jacobi equation H(x, ∂S/∂x) = 0.

A *climb* is an instanton from an attractor to one goal: a saddle, an extinction or a threshold. A
*leg* is a climb and the relaxation after it, and a *route* is the legs from the metastable state to
the target. A *first path* is a guess from which the minimiser starts.
"""
