"""Makes the pictures of the manual: `python -m docs.pictures [NAME...]`."""

import os
import tempfile

# Keep these connections out of the user's own log.
_LOG = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
os.environ.setdefault("RIG_LOG", _LOG.name)
