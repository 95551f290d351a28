"""What a block is compared with: a matrix, a stencil, a case's step, or a function of one."""
