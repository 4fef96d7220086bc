"""The moves, one module for each reversible pair."""
