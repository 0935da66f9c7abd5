"""The operator window. It draws `view_data` and commands `station`; it has no public API."""
