"""What every policy shares: pairs, plans, places, the round loop and the forecast grid."""
