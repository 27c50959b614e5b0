"""The fast solver for delay equations with pulses, and its noisy counterpart.

Start at `simulate`. `codegen` turns a model into compiled code, `stops` lists the times that a
step must hit, and `kernel` takes the steps.
"""
