"""What a model is, and what its formulas may contain. Everything else builds on this.

Start at `model`. `checks` holds the argument checks that the whole package shares.
"""
