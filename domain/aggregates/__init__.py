"""The streams of events, and the rules that each keeps before it records one."""
