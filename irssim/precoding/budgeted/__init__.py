"""Schemes that spend a budget on an objective of their own, and trust the estimate."""
