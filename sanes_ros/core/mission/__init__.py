"""The states, where to go next, and the rule for `found`."""
