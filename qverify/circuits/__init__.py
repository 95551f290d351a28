"""Our steps as circuits; and anyone's circuits as gate lists, columns and decision diagrams."""
