"""An event-sourced bond index engine."""
