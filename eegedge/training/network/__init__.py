"""Trains one network, epoch by epoch, and scores it."""
