"""From crude rates to a closed schedule of q, with its sampling error."""
