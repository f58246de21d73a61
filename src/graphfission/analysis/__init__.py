"""The whole recipe, averaged over splits."""
