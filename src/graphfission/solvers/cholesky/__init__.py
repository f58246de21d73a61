"""A sparse Cholesky factorisation of ``Aᵀ diag(w) A``, analysed once and refactored for many w."""
