"""`train --auto`: finds the band, window, model and command rules by cross-validation."""
