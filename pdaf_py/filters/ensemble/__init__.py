"""The ensemble Kalman filters."""
