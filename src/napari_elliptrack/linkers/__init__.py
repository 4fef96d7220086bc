"""Engines that detect first and link afterwards."""
