"""Result files and scores."""
