"""The largest common SINR, and a slot's fallback, which is built on it."""
