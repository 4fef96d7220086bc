"""The terms of the energy, one module each."""
