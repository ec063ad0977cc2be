"""Purges what identifies flights, removes files and fleets, and logs what was removed."""
