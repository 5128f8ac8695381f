"""The checks that raise exceptions. They change no figure."""
