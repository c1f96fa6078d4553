"""After an upgrade, no kernel runs machine code that was compiled from the old source."""

import shutil
import subprocess
import sys
from pathlib import Path

import skfcprog

KERNEL = """
from skfcprog._utils.jit import kernel
from skfcprog.helper import offset

@kernel
def shifted(x):
    return x + offset()
"""
HELPER = "from skfcprog._utils.jit import inline\n@inline\ndef offset():\n    return {}\n"


def test_a_change_to_a_helper_in_another_file_is_compiled(tmp_path):
    package = tmp_path / "skfcprog"
    (package / "_utils").mkdir(parents=True)
    (package / "__init__.py").touch()
    shutil.copy(Path(skfcprog.__file__).parent / "_utils" / "jit.py", package / "_utils")
    (package / "kernels.py").write_text(KERNEL)
    command = [sys.executable, "-c", "from skfcprog.kernels import shifted; print(shifted(0))"]
    for offset in (1, 20):
        (package / "helper.py").write_text(HELPER.format(offset))
        assert int(subprocess.check_output(command, cwd=tmp_path)) == offset
