"""The receivers of users with several antennas, as variables of the outer search."""
