import os
import subprocess
import sys

MODULE = "from infer.jit import compiled\n{}\n@compiled\ndef {}(x):\n    return {}\n"


def test_a_kernel_is_compiled_again_when_one_that_it_borrows_changes(tmp_path):
    (tmp_path / "middle.py").write_text(MODULE.format("import inner", "middle", "inner.inner(x)"))
    (tmp_path / "outer.py").write_text(
        MODULE.format("from middle import middle", "outer", "middle(x)")
        + "print(outer(21), sum(outer.stats.cache_hits.values()))\n"
    )

    def run(factor):
        (tmp_path / "inner.py").write_text(MODULE.format("", "inner", f"{factor} * x"))
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "numba")}
        command = [sys.executable, "-B", tmp_path / "outer.py"]
        return subprocess.check_output(command, env=environment, text=True).split()

    assert run(2) == ["42", "0"]
    assert run(10) == ["210", "0"]
    assert run(10) == ["210", "1"]
