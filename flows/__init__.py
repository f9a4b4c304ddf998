"""Which steps run, in what order, and when."""
