"""The tables behind trends and the review of events."""
