"""What any filter can learn as it runs: its own parameters, and the drift of its model."""
