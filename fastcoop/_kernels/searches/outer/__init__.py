"""The outer search, over the bases of shared links and the receivers of users."""
