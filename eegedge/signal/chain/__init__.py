"""The preparation of a signal for a network: one ordered chain of steps, one file a step."""
