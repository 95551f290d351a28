"""The post-selected march, its compiled kernel, and noise."""
