"""What each run is, and which conditions are compared."""
