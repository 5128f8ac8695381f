"""Brings any layout to one row for each fact, in our columns and words. `pipeline` has the steps in order."""
