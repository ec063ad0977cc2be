"""The command line, the scheduler and the embedded servers."""
