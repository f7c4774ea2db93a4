"""Grids, fields, geometry and interpolation: what a state is and where its values lie."""
