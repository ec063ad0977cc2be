"""Compiled equations of motion, and aircraft types as data."""
