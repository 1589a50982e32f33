"""From readings to a verdict: the log, the belief, the rule for `found`, and where to read next."""
