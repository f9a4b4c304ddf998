"""From crude rates to a schedule of q by single age, by the method of each level."""
