"""A made-up market, and a walk through the real commands on it."""

from .walkthrough import run_demo

__all__ = ["run_demo"]
