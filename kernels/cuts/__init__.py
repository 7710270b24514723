"""Where a path is cut into cycles. `base.py` has the contract, and methods pick a rule."""
