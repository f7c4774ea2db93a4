"""The reduced-order adaptive filter of Hoang and Baraille."""
