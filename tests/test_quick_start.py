"""What makes a command start quickly must change nothing else."""

import subprocess
import sys


def python(source):
    return subprocess.run([sys.executable, "-c", source], capture_output=True, text=True, check=False)


def test_a_compiled_kernel_loads_without_the_compiler_which_still_works_afterwards():
    source = (
        "import sys, numba, numpy\nfrom tranchery.numerics.gaussian_factor import normal_cdfs\n"
        "print(normal_cdfs(numpy.zeros((1, 1))).round(6), 'numba.np.linalg' in sys.modules)\n"
        "print(numba.njit(lambda x: normal_cdfs(x).sum())(numpy.zeros((2, 2))).__round__(6))"
    )
    python(source)
    assert python(source).stdout == "[[0.5]] False\n2.0\n"
