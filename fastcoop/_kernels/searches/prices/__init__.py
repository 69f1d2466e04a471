"""Antenna and group limits: the prices at which the best design respects them."""
