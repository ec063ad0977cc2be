"""From the bytes of a recorder file to named channels in SI units."""
