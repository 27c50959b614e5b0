"""Growth rate, reproduction number, periodic orbits and equilibria.

Start at `thresholds`. It asks `invasion` for the linear equations of a rare infection, which
`floquet` solves by `collocation`, or `roots` if their coefficients are constant.
"""
