"""The plain parts that every panel is built of."""
