"""Fills each hand-out with whole packs, and finds the flows through the stores behind them."""
