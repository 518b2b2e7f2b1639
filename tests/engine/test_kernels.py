"""The vector kernels of x86 and of Arm against the portable ones. Arm's run under qemu-user, from kernels.c."""

import os
import platform
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from digitline import acoustics
from digitline.acoustics.scorer import usable_kernels

ARM_COMPILER = "gcc" if platform.machine() == "aarch64" else "aarch64-linux-gnu-gcc"


def build(compiler, folder, *flags):
    if not shutil.which(compiler):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {compiler}")
    flags = "-O3", "-fno-math-errno", "-fno-trapping-math", "-I", Path(acoustics.__file__).parent, *flags
    subprocess.run([compiler, *flags, Path(__file__).with_name("kernels.c"), "-lm", "-o", folder / "run"], check=True)
    return folder / "run"


def run(*command):
    kernels, *lines = subprocess.check_output(command, text=True).splitlines()
    return int(kernels), [(name, np.float32(values)) for name, *values in map(str.split, lines)]


@pytest.fixture(scope="module")
def native(tmp_path_factory):
    return build("cc", tmp_path_factory.mktemp("native"))


@pytest.fixture(scope="module")
def arm(tmp_path_factory):
    if not shutil.which("qemu-aarch64"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs qemu-user")
    return build(ARM_COMPILER, tmp_path_factory.mktemp("arm"), "-static")


def assert_same_as_portable(results, native):
    for (name, found), (_, expected) in zip(results, run(native, "portable")[1], strict=True):
        assert expected.any() and np.allclose(found, expected, rtol=0, atol=0 if name == "exact" else 2e-4), name


def test_the_best_kernels_of_this_cpu(native):
    kernels, results = run(native)
    assert kernels == len(usable_kernels()) - 1
    assert_same_as_portable(results, native)


@pytest.mark.parametrize(("cpu", "has_dot_products"), [("neoverse-n1", True), ("cortex-a53", False)])
def test_arm_uses_its_dot_products_only_where_it_has_them(arm, native, cpu, has_dot_products):
    kernels, results = run("qemu-aarch64", "-cpu", cpu, arm)
    assert kernels == has_dot_products
    assert_same_as_portable(results, native)
