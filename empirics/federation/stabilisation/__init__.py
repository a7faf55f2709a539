"""How much a transfer rule steadies the regions, over all the years of a panel."""
