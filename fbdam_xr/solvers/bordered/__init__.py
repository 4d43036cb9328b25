"""A primal-dual interior-point method for LPs of many small parts tied by a thin border.

Each part k has variables v, a mass m, and rows G·v + F·g ≤ h, where g are the shared variables.
The border sees the parts only through the totals Σ m·E·v: its rows and the objective are linear in
(totals, g). Each Newton step eliminates the parts and solves one small dense system.
"""
