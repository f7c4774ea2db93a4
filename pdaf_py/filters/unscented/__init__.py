"""The unscented Kalman filters of Kim (2008), chapters 4 and 6."""
