"""Scores against a truth, and measurements of tracks."""
