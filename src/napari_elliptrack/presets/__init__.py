"""The published presets on the sampler: their maps, their estimates, their schedule and the learning of weights."""
