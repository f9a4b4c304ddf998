"""From rows to a period's deaths and person-years: assembled, corrected and made to add up."""
