"""What the computer offers: memory, cores and a terminal."""
