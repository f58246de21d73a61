"""What every layer needs: errors, labels, seeds, compiled kernels and parallel work."""
