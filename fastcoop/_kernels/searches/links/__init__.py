"""Links that several antennas share."""
