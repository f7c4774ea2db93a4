"""Solving for the innovations' weights, with the observations spread over ranks."""
