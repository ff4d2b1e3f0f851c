"""What is valid, but must be said. Each warning is a code from `warning_codes.py` and a text."""
