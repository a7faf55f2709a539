"""Who absorbs a regional shock: markets, taxes and transfers, or saving."""
