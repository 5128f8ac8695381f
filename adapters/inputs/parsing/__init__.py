"""From text to typed facts: headings, dates, numbers and words."""
