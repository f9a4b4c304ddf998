"""What a run is asked for, what it returns, and how its steps explain a figure."""
