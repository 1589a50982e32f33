"""The benchmark: suites, rivals and tables."""
