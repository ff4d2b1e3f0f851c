"""Published methods in CVXPY, as baselines and cross-checks."""
