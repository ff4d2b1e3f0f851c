"""The event loop: blocks are planned, simulated on workers and tallied in order."""
