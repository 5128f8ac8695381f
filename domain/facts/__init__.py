"""What a user can state: each kind of fact, the feeds, and the words that they may use."""
