"""The fast solver for delay equations with pulses, and its noisy counterpart.

Start at `simulate`. `course` reads the arguments, `codegen` turns a model into compiled code,
`stops` finds the times that a step must hit, and `kernel` takes the steps.
"""
