"""A simulated airline, and the files that its recorders would write."""
