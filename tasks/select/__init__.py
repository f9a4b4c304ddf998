"""Which stored rows serve which population."""
