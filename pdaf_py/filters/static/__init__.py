"""Methods whose covariance is, wholly or in part, that of a fixed sample of states."""
