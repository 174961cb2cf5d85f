"""What changed between two outputs, for `ratecube diff` and for the opening of a report."""
