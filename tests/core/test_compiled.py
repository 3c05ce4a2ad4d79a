from support import launch

CALLEE = """
from zetafem.core.compiled import kernel

@kernel
def factor():
    return {}
"""
SCRIPT = """
import logging, sys
from callee import factor
from zetafem.core.compiled import kernel

@kernel
def scaled(x):
    return x * factor()

logging.getLogger("zetafem").addHandler(logging.StreamHandler())
logging.getLogger("zetafem").setLevel(logging.INFO)
print(scaled(7), "scipy.linalg" in sys.modules)
"""


def test_a_kernel_is_compiled_with_a_notice_once_and_again_when_its_callee_changes(tmp_path):
    def run():
        done = launch("python", "-B", "script.py", cwd=tmp_path)
        return *done.stdout.split(), done.stderr.count("compiling")

    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "callee.py").write_text(CALLEE.format(2))
    assert run()[::2] == ("14", 1)
    assert run() == ("14", "False", 0)  # the compiler, which loads SciPy, was not set up
    (tmp_path / "callee.py").write_text(CALLEE.format(3))
    assert run()[::2] == ("21", 1)
