"""The parts of a link. `link/simulate.py` has their order, and what each must offer."""
