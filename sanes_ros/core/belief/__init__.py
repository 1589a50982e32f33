"""Where the source is: the posterior over its place, and the Gaussian process."""
