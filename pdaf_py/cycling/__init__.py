"""The one forecast-analysis loop."""
