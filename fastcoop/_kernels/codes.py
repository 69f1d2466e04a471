"""The numbers that kernels and the facade exchange."""

# Statuses: the values of `fastcoop.Status`.
OPTIMAL, FEASIBLE, INFEASIBLE, UNDECIDED, INVALID = range(5)

# Tasks. FAIR maximises the common SINR. REBUILD repeats a recorded design, to give its Q.
NEWTON, FIXED_POINT, FAIR, REBUILD = range(4)

# A record is one problem's real results: a head of single numbers, a run of K values for each
# of four names, then the M antenna powers. `summary` in the workspace is the head. FORM is 1
# for the user form. LEVEL and CAP are the common SINR reached, and the bound on it.
STATUS, STEPS, POWER, BOUND, FORM, LEVEL, CAP = range(7)
HEAD = 7
BETA, SINR, POINT, HEARD = range(4)
RUNS = 4

# The workspace's `ledger`: the most total power that the limits allow, `mu @ limit`, the
# accepted `w @ usage`, and whether the last prices had a design, within the limits or not.
MOST, CHARGE, PRICED, DESIGNED = range(4)
