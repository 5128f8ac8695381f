"""From bytes of any format to grids of text."""
