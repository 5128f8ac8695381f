"""Works publications and decisions out again from the events. It may not ask lineage, which is what it checks."""
