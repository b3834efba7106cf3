"""The typed values that feeds, validation, assembly and the store hand to each other."""
