"""What a model is, and what its formulas may contain. Everything else builds on this.

Start at `model`. `schedule` says when its pulses fall, `switches` when its formulas change
abruptly, and `printing` turns them into code. `checks` holds the argument checks that all share.
"""
