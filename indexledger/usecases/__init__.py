"""One module for each thing that a user does. `Ledger` is the only public way in."""
