"""Channel files and result files."""
