"""The referee: ghost-cell finite differences and closed forms."""
