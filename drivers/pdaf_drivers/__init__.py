"""The command line, experiment files and studies."""
