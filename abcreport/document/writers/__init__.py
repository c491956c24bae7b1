"""One writer for each output format. Each is imported on first use."""
