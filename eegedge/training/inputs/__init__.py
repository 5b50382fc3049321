"""From files to the windows that a model learns from."""
