"""The publishers' own layouts, which are recognised with no flags."""
