"""Learning the model from the movie: first from its peaks, then from the sampler's own configuration."""
