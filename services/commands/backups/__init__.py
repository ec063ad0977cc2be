"""Backs up and restores the database and the originals, over Stopmargin's own connection.

A backup is a zip archive of Zstandard files: `tables/NAME.zst` in the binary format of PostgreSQL's
COPY, and `originals/SHA256.zst`. The schema is not in it, since the migrations build that.
"""
