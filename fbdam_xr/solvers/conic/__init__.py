"""Cones for linopy, which has none: Clarabel solves them, and with integers HiGHS leads.

`cones` and `towers` declare them on a model, `program` turns that into matrices, `continuous` and
`outer` solve those, and `bridge` gives the results their labels back.
"""
