"""Starting one of our modules as a process of its own."""

import subprocess
import sys
from typing import Any


def start_module(module: str, *arguments: str, **options: Any) -> subprocess.Popen[bytes]:
    """Ctrl-C at the terminal does not reach it: its parent decides when and how it stops."""
    if sys.platform == "win32":
        options["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
    else:
        options["start_new_session"] = True
    # -P: a folder named `flows` in the user's directory is not ours.
    return subprocess.Popen([sys.executable, "-P", "-m", module, *arguments], **options)
