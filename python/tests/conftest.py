"""What the tests share. They run on the installed package."""

import os
import signal
import subprocess
from collections.abc import Callable
from pathlib import Path

import pytest

# A shell starts its background jobs with Ctrl-C ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def tool(tmp_path: Path) -> Callable[..., str]:
    """Runs the tool that RECAL_TOOL names, in the test's folder, and returns its output."""
    if "RECAL_TOOL" not in os.environ:
        pytest.skip("RECAL_TOOL does not name the tool")

    def run(*words: str) -> str:
        command = [os.environ["RECAL_TOOL"], *words]
        return subprocess.run(
            command, cwd=tmp_path, check=True, stdout=subprocess.PIPE, text=True
        ).stdout

    return run
