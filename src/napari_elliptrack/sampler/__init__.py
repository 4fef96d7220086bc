"""Reversible-jump MCMC over labelled ellipses."""
