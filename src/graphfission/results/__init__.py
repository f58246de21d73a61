"""What users get back. Each result describes itself to `report`."""
