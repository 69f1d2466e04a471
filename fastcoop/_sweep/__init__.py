"""Monte Carlo sweeps: plan → tasks → tallies → result → table or plot."""
