"""The transfer rule: how a region's net transfers respond to its employment, wage and assets."""
