#!/bin/sh
# Runs testbed.py, with its arguments, in an environment of its own, since SimOpt needs an older NumPy.
set -eu
root=$(cd "$(dirname "$0")/../.." && pwd)
env=${SIMOPT_ENV:-${XDG_CACHE_HOME:-$HOME/.cache}/spsa-gym/simopt}
if [ ! -e "$env/ready" ]; then
    "${PYTHON:-python3}" -m venv "$env"
    "$env/bin/pip" install --quiet 'simoptlib==1.2.4' 'mrg32k3a[rust]' gymnasium
    touch "$env/ready"
fi
MRG32K3A_BACKEND=rust PYTHONPATH=$root exec "$env/bin/python" "$root/benchmarks/optimizers/testbed.py" "$@"
