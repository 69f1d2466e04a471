"""The numbers that kernels and the facade exchange."""

# Statuses: the values of `fastcoop.Status`.
OPTIMAL, FEASIBLE, INFEASIBLE, UNDECIDED, INVALID = range(5)

# Tasks. REBUILD repeats a recorded design, to give its Q.
NEWTON, FIXED_POINT, REBUILD = range(3)

# A record is one problem's real results: these four, a run of K values for each of the
# next four, then the M antenna powers. `summary` in the workspace starts the same way.
STATUS, STEPS, POWER, BOUND = range(4)
HEAD = 4
BETA, SINR, POINT, HEARD = range(4)
RUNS = 4
