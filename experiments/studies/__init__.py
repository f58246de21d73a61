"""One study a file. Each has a module-level ``STUDY``."""
