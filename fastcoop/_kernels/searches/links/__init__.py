"""The bases of links that several antennas share, as variables of the outer search."""
