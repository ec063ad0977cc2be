"""The original bytes of files, kept by their SHA-256 in a folder, a bucket or the database."""
