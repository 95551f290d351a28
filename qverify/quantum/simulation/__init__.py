"""Runs the post-selected march without noise, by sparse products or a compiled kernel."""
