#!/usr/bin/env bash
# Builds the Cython under AddressSanitizer and UBSan in a scratch copy, and runs the tests that probe it most.
set -euo pipefail
python=$(realpath --no-symlinks "${1:-$(command -v python3)}")
cd "$(dirname "$0")/.."
export DIGITLINE_ENCODER=${DIGITLINE_ENCODER:-$PWD/build/encoder}
copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
git ls-files --cached --others --exclude-standard | tar -c -T - | tar -x -C "$copy"
cd "$copy"

flags="-fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer"
CFLAGS=$flags LDFLAGS=$flags "$python" setup.py --quiet build_ext --inplace >/dev/null

export PYTHONPATH=$copy/engine:$copy/server:$copy/clients PYTHONMALLOC=malloc FUZZ_EXAMPLES=${FUZZ_EXAMPLES:-1000}
export ASAN_OPTIONS=detect_leaks=0
LD_PRELOAD="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)" \
    "$python" -m pytest -q --capture=sys tests/test_fuzz.py tests/engine/test_{search,scoring,whisper}.py
