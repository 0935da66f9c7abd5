"""Side-by-side measurements. Run them all with `python -m benchmarks`."""

import os
import tempfile

# Keep these connections out of the user's own log.
_LOG = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
os.environ.setdefault("RIG_LOG", _LOG.name)
