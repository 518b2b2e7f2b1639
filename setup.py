"""Compiles the Cython modules. Everything else about the package is in pyproject.toml."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

ENGINE = Path("engine")

# No -march flag: the wheel has to run on any CPU. acoustics/kernels.h picks its vector instructions at run time.
FLAGS = [] if sys.platform == "win32" else ["-g0", "-fno-math-errno", "-fno-trapping-math", "-Wno-unused-function"]
if sys.platform != "win32" and "-O0" not in os.environ.get("CFLAGS", ""):
    FLAGS.append("-O3")

extensions = [
    Extension(
        ".".join(source.relative_to(ENGINE).with_suffix("").parts),
        [source.as_posix()],
        include_dirs=["engine/digitline/acoustics"],
        depends=[header.as_posix() for header in sorted(ENGINE.rglob("*.h"))],
        extra_compile_args=FLAGS,
    )
    for source in sorted(ENGINE.rglob("*.pyx"))
]

setup(
    options={"build_ext": {"parallel": 2}},
    ext_modules=cythonize(
        extensions,
        build_dir="build/cython",
        cache="CYTHON_CACHE_DIR" in os.environ,
        include_path=[str(ENGINE)],
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "initializedcheck": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
)
