"""Makes the pictures of the manual: `python -m docs.pictures [NAME...]`."""
