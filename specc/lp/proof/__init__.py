"""What any x and any duals prove about an LP, from its data alone: Neumaier and Shcherbina (2004)."""
