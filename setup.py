"""Puts the manual and the git commit into the wheel. pyproject.toml has all the rest."""

import runpy
import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithManual(build_py):
    def run(self) -> None:
        super().run()
        if not self.editable_mode:  # An editable installation reads docs itself.
            manual = Path(self.build_lib, "rig", "gui", "help", "manual")
            shutil.rmtree(manual, ignore_errors=True)  # An earlier build may have other pages.
            shutil.copytree(
                "docs", manual, ignore=shutil.ignore_patterns("pictures", "__pycache__")
            )
            commit = runpy.run_path(str(Path("rig", "version.py").absolute()))["COMMIT"]
            Path(self.build_lib, "rig", "commit.txt").write_text(commit, encoding="ascii")


setup(cmdclass={"build_py": BuildWithManual})
