"""Builds qverify's own circuits for a step, counts their gates, and exports them."""
