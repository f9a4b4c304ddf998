"""Turn input rows into a period's deaths and person-years, correct the deaths, and make the regions add up."""
