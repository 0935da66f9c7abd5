"""The operator window. It draws `viewing` and commands `station`; it has no public API."""
