"""The filters that propagate a covariance through the tangent of the model."""
