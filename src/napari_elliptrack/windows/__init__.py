"""A movie of any size, tracked in overlapping pieces that fit in memory."""
