"""From channels to landings: touchdown, runway and measurements."""
