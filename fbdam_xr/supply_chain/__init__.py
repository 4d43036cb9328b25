"""Rations, sourcing and routes under uncertain prices (de Moor, Wagenaar and others)."""
