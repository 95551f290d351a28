"""`qverify cost`: what one copy of the final state costs, by each strategy."""
