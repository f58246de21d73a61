"""The graphfission command."""
