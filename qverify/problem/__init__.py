"""What is solved: grid, walls, start field and the files that describe them."""
