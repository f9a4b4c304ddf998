"""What the staff's web application needs beyond `Workspace`. These names are not a part of the public surface."""
