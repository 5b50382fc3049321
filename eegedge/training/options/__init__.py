"""What the user can ask of training."""
