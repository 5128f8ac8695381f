"""What a commit tells the users of the indices that it touched."""
