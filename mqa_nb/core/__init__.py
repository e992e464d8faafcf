"""What every policy shares: pairs, plans, places and the round loop."""
