"""Steps: validated frames in, validated frames out."""
