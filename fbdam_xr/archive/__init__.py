"""Runs through time: amending one, carrying it over to the next, and opening many."""
