"""A physical model of the ionosphere and the thermosphere."""
