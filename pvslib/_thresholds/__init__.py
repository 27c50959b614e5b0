"""Growth rate, reproduction number, periodic orbits and equilibria.

Start at `thresholds`, which searches for `zeros` of the growth rate of an `outbreak`. That takes
the `setting` of the long run, the linear equations of a rare infection from `invasion`, and the
infection-free solution from `hosts`. `floquet` solves those equations by `collocation`, or
`roots` does if their coefficients are constant.
"""
