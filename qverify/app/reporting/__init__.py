"""Tables, figures, pages and baselines. Computes no physics."""
