"""Frames in: files, calibration, masks, noise and background."""
