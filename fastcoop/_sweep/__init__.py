"""Monte Carlo sweeps: plan → tasks → tallies → summary → table or plot."""
