"""The observation table, its readers, its screening and its operator."""
