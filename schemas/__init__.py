"""Frames, the plan, periods, ages and errors."""
