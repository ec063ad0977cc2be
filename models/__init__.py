"""The science and the store. Nothing here knows of a queue."""
