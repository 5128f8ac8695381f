"""Keeps each index's levels equal to what the events give."""
