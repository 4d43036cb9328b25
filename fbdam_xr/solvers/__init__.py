"""Solvers, their settings and their outcomes. Nothing here knows about food."""
